"""The `[compute]` table."""

import pytest

from riskd.config.loading import load_config
from riskd.errors import InputError


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("workers = 0", "compute.workers: should be greater than or equal to 1"),
        ("worker = 2", "Did you mean 'workers'?"),
        ('scheduler = "tls://me:secret@host:8786"', "compute.scheduler: write it as tcp://host:8786"),
        ('scheduler = ["tls://me:secret@host:8786"]', "compute.scheduler: should be a valid string."),
        ('workers = 2\nscheduler = "tcp://127.0.0.1:1"', "Remove one of the two"),
    ],
)
def test_bad_settings_are_refused_without_showing_a_secret(tmp_path, table, said):
    (path := tmp_path / "riskd.toml").write_text(
        f"[portfolios.p]\nvalue = 1\nweights = {{ A = 1 }}\n[compute]\n{table}"
    )
    with pytest.raises(InputError) as refusal:
        load_config(path)
    assert said in str(refusal.value)
    assert "secret@" not in str(refusal.value)
