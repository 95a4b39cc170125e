from tests.faults.watch_trial import main


def test_a_few_faults_change_nothing():
    assert main(["--faults", "4", "--seed", "1", "--kinds", "ratings"]) == 0
