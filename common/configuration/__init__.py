"""From what the user asks for to what the parties do.

- `settings` is what the user can set. `declarations` says how each setting is described and
  checked, and `couples_file` reads a user's own ordering.
- `registry` names the encoders, readers, filter rules and back ends that a setting can choose.
- `choices` works out whatever the settings leave open.
"""
