//! Users' files in: YAML, JSON and CSV with places, presets, imports and scenarios.
