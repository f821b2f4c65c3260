"""Why packets are lost. docs/troubleshooting.md lists the causes.

The receiver only keeps its loudest samples (`excerpt`). When somebody asks (`monitor`), one
function (`explain`) decodes them again under each remedy (`remedies`), and measures the causes
that have no remedy to try (`measures`, `crowds`). For a recording that gave no packet, `search`
tries other profiles and rates in the same way.
"""
