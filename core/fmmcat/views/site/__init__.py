"""The static catalog browser. `build.files` gives all of it, and docs/site.md describes it."""
