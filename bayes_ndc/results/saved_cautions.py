"""The fixed cautions that earlier census studies saved, kept so that they are still translated."""

from bayes_ndc.language import _

SAVED_CAUTIONS = (
    _(
        "Villages, towns and cities are places, not incomes. People differ far more in income "
        "than places do, so this is not the gap between poor and rich people."
    ),
    _(
        "The census misses deaths: in 2020 it has about three quarters of those that the UN's "
        "rates imply. Poorer places seem to miss more, which would understate the gap."
    ),
    _(
        "The fifths rank places, not people. In 2020 their incomes span 3.7-fold, where those of "
        "fifths of households span 10.2-fold."
    ),
    _(
        "The gradient is mostly urban against rural. Among urban places, income adds nothing to "
        "life expectancy at 60."
    ),
    _("The provinces' tables give the population on census day, not the year's average."),
    _(
        "Places are ranked by the incomes in the table given, which for the 2010 census may be of "
        "a later year."
    ),
)
