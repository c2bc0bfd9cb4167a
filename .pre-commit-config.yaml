# The hooks use the tools of the active environment; CONTRIBUTING.md says how to install them.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: import-linter
        name: contracts on imports
        entry: lint-imports
        language: system
        types: [python]
        pass_filenames: false
      - id: atoms
        name: atoms are valid
        entry: fmmcat verify --exact
        language: system
        files: ^schemes/atoms/.*\.json$
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        types: [python]
        pass_filenames: false
        stages: [pre-push]
      - id: harness
        name: plugins obey their laws
        entry: fmmcat harness
        language: system
        files: ^(core|plugins|harness)/
        pass_filenames: false
        stages: [pre-push]
default_install_hook_types: [pre-commit, pre-push]
minimum_pre_commit_version: "3.2.0"
