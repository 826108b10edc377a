site_name: pylops_stack
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [code.css, style.css]
hooks: [docs/scripts/hooks.py]
exclude_docs: scripts/
not_in_nav: gallery/*
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            heading_level: 3
            inherited_members: [preconditioners, pseudounitary, asymptotic_inverse]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - Home: index.md
  - Getting started:
      - install.md
      - first-inversion.md
      - choosing.md
      - gallery.md
  - Guides:
      - multiples.md
      - gaps.md
      - migrate-a-line.md
      - moving.md
  - Operators:
      - velocity-transform.md
      - radon.md
      - NMO and DMO: dmo.md
      - time-migration.md
      - stolt.md
      - depth.md
      - multiple-arrivals.md
      - split-step.md
      - datuming.md
      - continuation.md
      - stacking.md
  - Solving:
      - inversion.md
      - matching.md
      - limits.md
      - clusters.md
  - Files and the command:
      - command-line.md
      - files.md
      - geometry.md
      - picks.md
  - Background:
      - theory.md
      - convergence.md
      - accuracy.md
      - performance.md
      - glossary.md
  - reference.md
  - The project:
      - changelog.md
      - contributing.md
      - architecture.md
