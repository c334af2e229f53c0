"""Tables of deaths and exposures, and life tables. `read` runs these steps.

1. `guessing` fills in each sheet's `layout`, from its `headings` and `columns`. An option beats a
   guess, and `suggestions` offers options where the guess is not enough.
2. `extracting` lists every number with its years, ages, sex and labels, and `gathering` does so for
   all the files of one set.
3. `group_assignment` settles the group of each, with `totals`, `causes` and `places`. `spans` gives
   all the same bands and periods, and `ranking` orders the groups.
4. `tabulating` makes cells of deaths and exposures, or `life_tables` makes hazards.
"""
