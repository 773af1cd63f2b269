site_name: symbif
site_description: How likely is it that a bifurcation of an ODE with uncertain parameters is a tipping point?
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network

markdown_extensions:
  - def_list
  - toc: {permalink: true}

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: null
            extensions: [docs/docstrings.py]
            filters: ["!^_", "!^with_"]
            inherited_members: true
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - tutorial.md
      - questions.md
      - gallery.md
  - Use:
      - model-file.md
      - importing.md
      - command-line.md
      - python.md
      - risk.md
      - paths.md
      - diagram.md
      - cycles.md
      - laws.md
  - Look up:
      - api.md
      - conventions.md
      - methods.md
      - results.md
      - limits.md
      - glossary.md
  - Behind it:
      - paper.md
      - benchmarks.md
      - architecture.md
