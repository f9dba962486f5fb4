import re

import pytest

from riskd.config.loading import load_config
from riskd.errors import InputError

PORTFOLIO = "[portfolios.p]\nvalue = 100\nweights = { A = 1 }\n"
TAGGED = '[instruments]\nA = { sector = "Banks", tags = { region = "EU" } }\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("limits = [{ maxx = 1 }]", "limits[1].maxx: unknown key. Did you mean 'max'?"),
        ('limits = [{ max = "20" }]', "limits[1].max: '20' is not a percentage"),
        ("limits = [{ max = -5 }]", "should be a positive amount of money"),
        ("limits = [{ max = 5, warn = 80 }]", 'Write "80%" or 0.8'),
        ("limits = [{ max = 5 }, { max = '5%' }]", "two are called '1-day 99% VaR'"),
        ('limits = [{ measure = "stress", horizon = 2, max = 5 }]', "has no horizon"),
        ('limits = [{ measure = "stress", scenario = "autumn 2008", max = 5 }]', "Did you mean 'Autumn 2008'?"),
        ('alert_recipients = ["a@example.com"]', "portfolios.p.alert_recipients: add a [mail] table"),
        ("[stress.x]\nshocks = { A = -20 }", 'stress.x.shocks.A: -20 would be -2,000%. Write "-20%"'),
        ("[stress.x]\nshocks = { SIE.DE = -0.2 }", 'needs quotes, as in "SIE.DE"'),
        ("[stress.x]\nfrom = 2020-02-01\nto = 2020-01-01", "Give both, in that order"),
        ("[stress.x]\nfrom = 2020-01-01\nshocks = { A = 0.1 }", "give either `from` and `to`"),
        ("[stress.x]\nfrm = 2020-01-01", "Did you mean 'from'?"),
        ('[stress.x]\nshocks = { A = 0.1 }\nportfolios = ["q"]', "there is no portfolio 'q'"),
        (TAGGED + "[stress.x]\ntags.sector.Bank = -0.1", "Did you mean 'sector.Banks'?"),
        (TAGGED + "[stress.x]\ntags.sector.Banks = -0.1\ntags.region.EU = -0.2", "give A two different shocks"),
        ('[instruments.A]\ntags = { currency = "EUR" }', "`currency` is a setting of its own"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "riskd.toml").write_text(PORTFOLIO + text)
    with pytest.raises(InputError, match=re.escape(message)):
        load_config(tmp_path / "riskd.toml")
