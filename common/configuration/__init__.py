"""The user's settings, and how they are turned into what the parties do.

The settings themselves:

- `settings` declares all that a user can set, with the tools in `declarations`.
- `setting_checks` checks the values that are more than a number in a range or a name in a list.
- `listed_couples` reads a user's own ordering from a list or a file.
- `scheme_setting` reads the name of another code than the paper's, or a user's Pauli strings.
- `registry` lists the encoders, readers, filter rules and back ends that a setting can choose.

What follows from the settings:

- `settings_lookup` finds the ordering, the encoder, the reader and N_s that they name.
- `choices` works out whatever they leave open. It uses `declared_noise` for what Bob is told of the
  noise, `clock_settings` for the simulated clock, and `device_settings` for quantum hardware.

A user's own encoder or reader, which is a plain function:

- `user_functions` names the function and finds its code.
- `user_faults` calls the function and reports its exceptions.
- `function_pickles` passes the function to another process.
- `function_hashes` tells whether the function has been edited, with the help of `function_code` and
  `module_owners`.
"""
