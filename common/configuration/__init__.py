"""The user's settings, and how they are turned into what the parties do.

- `settings` is what the user can set.
- `declarations` says how each setting is described and checked.
- `couples_file` reads a user's own ordering from a file.
- `registry` lists the encoders, readers, filter rules and back ends that a setting can choose.
- `choices` works out whatever the settings leave open.
"""
