"""The circular-localization command: one file a verb."""
