site_name: proxframe
nav:
  - Getting started: index.md
  - "A study: a questionnaire": study-questionnaire.md
  - "A study: gene expression": study-genes.md
  - "A study: a time series": study-stocks.md
  - The report: report.md
  - Figures for a paper: figures.md
  - Reading tables: tables.md
  - Preparing data: data.md
  - Gaps, items, counts and series: real-data.md
  - Flawed data: defaults.md
  - Choosing a regularizer: regularizers.md
  - Hidden variables: hidden.md
  - Choosing strengths: strengths.md
  - Comparing variants: comparing.md
  - Reading networks: networks.md
  - Which differences are real?: differences.md
  - How sure is it?: confidence.md
  - Groups of subjects: groups.md
  - Writing a regularizer: writing.md
  - Writing a solver or a criterion: extending.md
  - Accuracy and statuses: accuracy.md
  - Large problems and clusters: large.md
  - Command line: command-line.md
  - File format: file-format.md
  - Coming from other tools: migrating.md
  - The algorithm: algorithm.md
  - Performance: performance.md
  - The paper's experiments: paper.md
  - API reference: api.md
  - Contributing: contributing.md
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            members_order: source
            merge_init_into_class: true
            heading_level: 3
            filters: ["!^_"]
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
