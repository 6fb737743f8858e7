"""The text of a model file: TOML as people type it, and the expressions within it.

Nothing here knows the keys of a model, and nothing is evaluated as Python. Start at `syntax.py`,
then read `parser.py`. The functions of the language are listed in `vocabulary.py`.
"""
