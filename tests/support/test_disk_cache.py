"""The cache folder costs only time, whatever happens to it."""

import errno
import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from eventkit.support import disk_cache

KEY = disk_cache.key_of("a source")
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes of files")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("EVENTKIT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_an_entry_is_made_once_for_its_sources_and_release(monkeypatch):
    assert disk_cache.kept(KEY, lambda: b"first") == disk_cache.kept(KEY, lambda: b"second") == b"first"
    assert disk_cache.read(disk_cache.key_of("another source")) is None
    monkeypatch.setattr(disk_cache, "__version__", "99.0")
    assert disk_cache.read(disk_cache.key_of("a source")) is None


def test_the_variable_turns_it_off_and_by_default_it_is_the_users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EVENTKIT_CACHE", "off")
    assert [disk_cache.kept(KEY, lambda each=each: each) for each in (b"a", b"b")] == [b"a", b"b"]
    assert not files(tmp_path)
    monkeypatch.delenv("EVENTKIT_CACHE")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name, **_: tmp_path / "home" / name)
    disk_cache.write(KEY, b"content")
    assert len(files(tmp_path / "home" / "eventkit")) == 1


@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:-1], lambda old: old[:-1] + b"!"])
def test_a_damaged_entry_is_made_again(folder, damage):
    disk_cache.write(KEY, b"content")
    (entry,) = files(folder)
    entry.write_bytes(damage(entry.read_bytes()))
    assert disk_cache.kept(KEY, lambda: b"again") == disk_cache.read(KEY) == b"again"


@pytest.mark.parametrize("code", [errno.EROFS, errno.ENOSPC])
@pytest.mark.parametrize("call", ["open", "replace"])
def test_a_disk_that_refuses_changes_nothing_and_is_left_clean(folder, monkeypatch, code, call):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(os, call, refuse)
        patch.setattr("pathlib.Path.replace", refuse)
        assert disk_cache.kept(KEY, lambda: b"content") == b"content"
    assert not files(folder)


def test_a_folder_that_cannot_be_made_changes_nothing(folder):
    folder.write_text("a file is in the way")
    assert disk_cache.kept(KEY, lambda: b"content") == b"content"


@posix
def test_it_is_private_and_what_others_may_write_is_not_used(folder):
    disk_cache.write(KEY, b"content")
    (entry,) = files(folder)
    assert [stat.S_IMODE(each.stat().st_mode) for each in (folder, entry.parent, entry)] == [0o700, 0o700, 0o600]
    entry.chmod(0o666)
    assert disk_cache.read(KEY) is None
    entry.unlink()
    entry.parent.chmod(0o777)
    disk_cache.write(KEY, b"content")
    assert not files(folder)


@posix
def test_the_entry_of_another_user_is_not_used(monkeypatch):
    disk_cache.write(KEY, b"content")
    other = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: other)
    assert disk_cache.read(KEY) is None


def test_it_keeps_to_its_size_by_dropping_what_was_used_longest_ago(folder, monkeypatch):
    monkeypatch.setattr(disk_cache, "_SHELF_BYTES", 35_000)
    for age, key in enumerate(["a1", "a2", "a3"]):
        disk_cache.write(key, bytes(10_000))
        os.utime(next(folder.rglob(f"{key}*")), (age, age))
    foreign = files(folder)[0].with_name("notes.txt")
    foreign.write_bytes(bytes(50_000))
    disk_cache.read("a1")
    disk_cache.write("a4", bytes(10_000))
    disk_cache.write("a5", bytes(40_000))
    assert sorted(each.stem for each in files(folder)) == ["a1", "a3", "a4", "notes"]


def test_writers_at_once_never_show_part_of_an_entry():
    contents = [bytes([each]) * 200_000 for each in range(4)]

    def work(content):
        disk_cache.write(KEY, content)
        return disk_cache.read(KEY)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(work, contents * 10)) <= set(contents)
