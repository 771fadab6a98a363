# The quick checks of .ci/run, with the tools of your own environment:
#   pip install -e ".[lint]" && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^zeus21_aniso/.*\.py$
        pass_filenames: false
      - id: imports
        name: imports run one way
        entry: lint-imports
        language: system
        files: ^zeus21_aniso/.*\.py$
        pass_filenames: false
