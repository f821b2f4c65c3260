"""All that is particular to a scheme. Each package offers a `SCHEME`, as a plug-in would."""
