# `make docs` builds this into build/site. Any warning fails the build.
site_name: eventkit
site_description: Perfect sampling and steady-state analysis of queueing networks and other Markov chains
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages also open without a server
exclude_docs: site/*.py
not_in_nav: benchmarks/
extra_css: [site/style.css]
watch: [README.md, CONTRIBUTING.md, CHANGELOG.md, eventkit, plugins]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the default is fetched from the web
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
  palette:
    primary: blue grey
    accent: deep orange

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences

hooks: [docs/site/repository.py, docs/site/reference.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/site/signatures.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorial-capacity.md
      - tutorial-chains.md
  - Guides:
      - Describe a system:
          - networks.md
          - times.md
          - timetables.md
          - model-files.md
          - plugins.md
          - jmt.md
          - prism.md
          - chains.md
      - Get an answer:
          - estimating.md
          - solving.md
          - simulating.md
          - rare-events.md
          - mixing.md
          - sampling.md
          - long-runs.md
      - Make a decision:
          - comparing.md
          - optimizing.md
          - sensitivity.md
          - reports.md
      - Program:
          - python-api.md
          - monte-carlo.md
          - extending.md
  - Background:
      - guarantees.md
      - exactness.md
      - methods.md
      - performance.md
      - other-tools.md
      - architecture.md
      - CONTRIBUTING.md
  - Reference:
      - reference/command-line.md
      - doubts.md
      - reference/events.md
      - reference/python-events.md
      - reference/eventkit.md
      - reference/extension.md
      - reference/packages.md
      - reference/json.md
      - reference/files.md
      - reference/glossary.md
      - bibliography.md
      - CHANGELOG.md
