"""What importers share: limits, tokenisers, and the step from raw numbers to a scheme.

Errors raised here name place and cause; `fmmcat.formats.reading` puts the file's name in
front. docs/importers.md lists the names that plugins may use.
"""
