"""``lowprec reproduce hardware``."""

import pandas as pd
import pytest

from experiments.cli import main


@pytest.mark.exhaustive
def test_the_study_runs_every_arithmetic(tmp_path):
    assert main(["reproduce", "hardware", "--quick", "--out", str(tmp_path)]) == 0
    assert len(list(tmp_path.glob("*.png"))) == 2
    rows = pd.read_csv(tmp_path / "hardware-quick-histories.csv")
    last = rows.query("method == 'fgmres' and width == '16 bits'").groupby("sums").error.last()
    assert last[["recursive", "strided", "H100"]].nunique() == 3
    errors = rows.groupby("sums").factor_error.max()
    assert errors["fp32"] < errors["fp16 on V100"] < errors["fp16"]
