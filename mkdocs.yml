site_name: proxframe
nav:
  - Tutorial:
      - Getting started: index.md
      - Choosing a regularizer: regularizers.md
      - Writing a regularizer: writing.md
      - Comparing regularizers: comparing.md
      - "A study: a questionnaire": study-questionnaire.md
      - "A study: gene expression": study-genes.md
      - "A study: a time series": study-stocks.md
  - Tasks:
      - Reading tables: tables.md
      - Preparing data: data.md
      - Gaps, items, counts and series: real-data.md
      - Flawed data: defaults.md
      - Choosing strengths: strengths.md
      - Hidden variables: hidden.md
      - Reading networks: networks.md
      - Which differences are real?: differences.md
      - The report: report.md
      - Figures for a paper: figures.md
      - Large problems and clusters: large.md
      - Writing a solver or a criterion: extending.md
      - Coming from other tools: migrating.md
  - Reference:
      - Command line: command-line.md
      - Accuracy and statuses: accuracy.md
      - Saving and loading: file-format.md
      - API reference: api.md
      - Contributing: contributing.md
  - The method:
      - The algorithm: algorithm.md
      - The statistical methods: statistics.md
      - Validation: validation.md
      - Performance: performance.md
      - The paper's experiments: paper.md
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
