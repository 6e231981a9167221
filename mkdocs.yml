# `make docs` gathers the pages in build/manual, where their links work as they do in the repository.
site_name: stemfold
docs_dir: build/manual
site_dir: build/site
# The site can be read from a disk, with no server and no network.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [docs/site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /python/

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true}
  - toc:
      permalink: true
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            # A class's members are private unless its entry in docs/reference lists them.
            members: false
            extensions: [scripts/site_doctests.py]
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            separate_signature: true
            line_length: 80
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}

nav:
  - stemfold: README.md
  - Guide: docs/guide.md
  - Tutorials:
      - docs/tutorials/separate-a-quartet.md
      - docs/tutorials/play-along.md
      - docs/tutorials/factorise-an-array.md
  - Separate:
      - docs/separation.md
      - docs/instruments.md
      - docs/blind.md
      - docs/drums.md
      - docs/live.md
      - docs/batch.md
      - docs/settings.md
      - docs/running.md
  - Practise and transcribe:
      - docs/practice.md
      - docs/report.md
      - docs/alignment.md
      - docs/transcription.md
  - Files:
      - docs/scores.md
      - docs/audio.md
      - docs/output.md
  - Research:
      - docs/methods.md
      - docs/factorisation.md
      - docs/evaluation.md
      - docs/papers.md
  - Reference:
      - docs/api.md
      - docs/reference/stemfold.md
      - docs/reference/signal.md
      - docs/reference/score.md
      - docs/reference/model.md
      - docs/reference/methods.md
  - Results:
      - docs/results/README.md
      - docs/results/concerts.md
      - docs/results/separation.md
      - docs/results/scores.md
      - docs/results/alignment.md
      - docs/results/instruments.md
      - docs/results/blind.md
      - docs/results/drums.md
      - docs/results/transcription.md
      - docs/results/live.md
      - docs/results/papers.md
      - docs/results/practice.md
      - docs/results/speed.md
  - Project:
      - docs/architecture.md
      - docs/development.md
      - CREDITS.md
