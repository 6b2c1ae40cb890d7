"""The steps of `allocant plan`.

`request` makes a study of the command line, for which `files` tells what each file is. From the
fields that `contents` finds in them, `preview` tells what must be asked for or assumed. `run`
solves the study and delivers the plan.
"""
