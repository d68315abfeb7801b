"""Reading a `[timetable]`: `reading.py` checks it, and `sheet.py` takes its columns from a spreadsheet."""
