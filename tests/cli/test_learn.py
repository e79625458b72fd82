"""`triphase learn`, and what the next start of the controller makes of it."""

import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta

from controller.scheduling.learning import Arrival, Learner, driver_key
from controller.sitefile import load_site
from controller.storage.lock import locked
from controller.storage.store import Store

SITE = '[site]\nline_limit_a = 16\n[[charger]]\nid = "CP1"\nlines = ["L1"]\nmax_a = 16\n'


def learn(folder, days_ago=(1, 2, 3, 900), more=""):
    (folder / "site.toml").write_text(SITE + more)
    rows = ["charger,arrival,departure,energy_kwh,token"]
    for days in days_ago:
        at = datetime.now(UTC).replace(hour=0, minute=0, second=0) - timedelta(days=days)
        rows.append(f"CP1,{at:%FT%TZ},{at + timedelta(hours=3):%FT%TZ},7,04A1B2C3D4")
    (folder / "old.csv").write_text("\n".join(rows))
    command = [
        sys.executable,
        "-m",
        "controller",
        "learn",
        folder / "site.toml",
        folder / "old.csv",
    ]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_file_teaches_a_site_that_has_never_run_and_a_repeat_adds_nothing(tmp_path):
    for _ in range(2):
        assert "Learnt 3 sessions of 1 token or bay.\nLeft out 1 " in learn(tmp_path).stdout
    site = load_site(tmp_path / "site.toml", secrets=False)
    recovered = Store(site.state_dir).open()
    assert recovered.doubt is None
    arrival = Arrival(driver_key("04A1B2C3D4", "CP1"), time.time())
    habit = Learner(site, recovered.snapshot.visits).habit(arrival)
    assert (habit.energy_kwh, habit.stay_s, habit.visits) == (7, 3 * 3600, 3)
    assert not any(b"04A1B2C3D4" in each.read_bytes() for each in site.state_dir.iterdir())


def test_it_refuses_while_the_controller_runs_or_learning_is_off_or_all_is_too_old(tmp_path):
    with locked(tmp_path / "state"):
        assert "already running" in learn(tmp_path).stderr
    assert "turns learning off" in learn(tmp_path, more="[scheduler]\nlearn = false\n").stderr
    assert "nothing was learnt" in learn(tmp_path, days_ago=(900,)).stderr
    assert not (tmp_path / "state" / "triphase.db").exists()
