site_name: pylops_stack
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            heading_level: 3
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - Choosing an operator: index.md
  - Using:
      - Inversion: inversion.md
      - When preconditioning does not help: limits.md
      - From file to image: files.md
      - The command: command-line.md
      - Clusters: clusters.md
      - Moving from other packages: moving.md
  - Operators:
      - Velocity transform: velocity-transform.md
      - Radon transforms: radon.md
      - Time migration: time-migration.md
      - Depth migration: depth.md
      - Datuming: datuming.md
      - NMO and DMO: dmo.md
      - Loops, Jacobians and Stolt: discretisation.md
      - Your own path: stacking.md
      - Matching filters: matching.md
      - Continuation: continuation.md
  - Background:
      - Theory: theory.md
      - Performance: performance.md
      - Architecture: architecture.md
  - Reference: reference.md
