"""Finds rows of the strata table that hold the same patients as other rows.

`search` goes through the table one key at a time, with its state in `key_search`, and looks for this evidence:

- `ranges`: labels whose ages, years, stages or ICD codes overlap, such as 15-99 beside 15-44.
- `labels`: labels that are known to include others, such as Colorectal beside Colon.
- `counts`: levels whose counts are the sum of other levels' counts (total rows), or repeat another level's.
- `near_sums`: the same sums where counts are rounded or suppressed, or a small group has no row.
- A level that is far larger than all the others together.

The last three read no words, so they work in any language. `warning` turns the findings into warnings, and
`psa.draft` turns them into questions.

A *level* is one label of the key that is being searched. A *context* is one combination of the other keys' labels:
in a search of the sites, it might be women aged 55-64. Levels are compared within contexts first.
"""
