"""What some of the Society of Actuaries' files fail to say about themselves, by table identity.

Read at face value, each of these gives plausible but wrong numbers.
"""

from convert_ul.files.mortality.contents import SelectBy

SELECT_BY: dict[int | None, SelectBy] = {
    # The CMI's 00 series. Read by attained age, select rates would exceed the ultimate ones.
    **dict.fromkeys(range(2319, 2331), "issue-age"),
    # AM92. Only this reading gives the values printed in Formulae and Tables.
    2360: "attained-age",
}

# The 1975-80 tables with Manulife's extensions list each ultimate rate under the issue age of the
# select row that it continues, 15 years below the age it is for.
ULTIMATE_BY_ISSUE_AGE = range(3601, 3605)

# Finnish tables whose values equal their laws' force of mortality to the last digit.
FORCE = range(31001, 31006)

# The French TGF05 and TGH05, whose axis of years is labelled like any calendar year's.
SURVIVORS_BY_BIRTH = (1577, 1578)

UNUSABLE: dict[int | None, str] = {
    **dict.fromkeys(
        range(1440, 1444),
        "gives improvement as a negative change. Copy it to a file of age,improvement with "
        "the signs reversed",
    ),
    **dict.fromkeys(
        (2963, 2964),
        "holds the exponents of a trend that fades with time, not yearly rates of improvement. "
        "Work out the rates and give them as a file of age,year,qx",
    ),
}
