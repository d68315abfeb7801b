# `make docs` builds this into build/site. Any warning fails the build.
site_name: eventkit
site_description: Perfect sampling and steady-state analysis of queueing networks and other Markov chains
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages also open without a server
exclude_docs: site/*.py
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
  - Tutorial:
      - tutorial.md
      - guarantees.md
      - other-tools.md
  - Guides:
      - Modelling:
          - networks.md
          - nodes.md
          - customers.md
          - model-files.md
          - times.md
          - logs.md
          - events.md
          - timed-events.md
          - timetables.md
          - graphs.md
          - slots.md
          - closed.md
          - unbounded.md
          - checking.md
      - Questions:
          - solving.md
          - solving-in-time.md
          - estimating.md
          - waiting.md
          - controls.md
          - optimizing.md
          - simulating.md
          - over-time.md
          - rare-events.md
          - mixing.md
      - Python:
          - python-api.md
          - notebooks.md
      - Perfect samples:
          - strategies.md
          - diagrams.md
          - long-runs.md
          - clusters.md
      - Other chains:
          - prism.md
          - properties.md
          - chains.md
          - ising.md
          - monte-carlo.md
      - Background:
          - exactness.md
          - heuristics.md
          - papers.md
          - performance.md
  - Extending:
      - plugins.md
      - compiling.md
      - exact-events.md
      - strategy-plugins.md
      - coupling-plugins.md
      - reader-plugins.md
      - estimator-plugins.md
      - backend-plugins.md
      - architecture.md
      - CONTRIBUTING.md
  - Reference:
      - reference/command-line.md
      - reference/eventkit.md
      - reference/extension.md
      - reference/packages.md
      - reference/json.md
      - doubts.md
      - reference/saved-runs.md
      - files-and-limits.md
      - glossary.md
      - bibliography.md
      - CHANGELOG.md
