"""Tables of deaths and exposures, and life tables.

First the layout is found. A file becomes `sheets` of raw cells, `header` finds the rows that name
the columns, `roles` settles what each column holds, and `blocks` parts the tables that share a
sheet. At each step an option beats the guess. Where that is not enough, `suggestions` offers
options from the columns' `column_kinds`.

Then it is applied. `entries` lists every number with its years, ages, sex and labels.
`group_assignment` settles which group each belongs to, with `totals` and `causes`. `pairing` joins
deaths to exposures, and `banding` gives all cells the same bands and periods. `read` runs the steps
and puts the result on a `grid`, and `layout_options` gives back the layout as options.
"""
