from tropostream.onboarding.rhythm import Issue, rhythm

HOUR = 3600


def hourly(station, *, window_h, late_h, hours=range(24), copied_h=None):
    return [
        Issue(frozenset([station]), (end - window_h) * HOUR, end * HOUR, (copied_h or end + late_h) * HOUR)
        for end in hours
    ]


def test_the_horizon_covers_the_window_of_a_slow_centre():
    found = rhythm(hourly("A", window_h=24, late_h=1) + hourly("B", window_h=24, late_h=2.5), 900)
    assert found.revise_s(900) == (24 + 1.5 + 0.25) * HOUR


def test_data_is_stale_once_a_whole_file_is_missed():
    assert rhythm(hourly("A", window_h=0.75, late_h=1.5), 900).stale_after_s(900) == 3.5 * HOUR


def test_prompt_files_without_revisions_keep_the_defaults():
    found = rhythm([Issue(frozenset("A"), t, t, t + 10) for t in range(0, 3000, 300)], 300)
    assert (found.revise_s(300), found.stale_after_s(300)) == (3 * HOUR, 900)


def test_an_archive_is_not_taken_for_a_late_feed():
    found = rhythm(hourly("A", window_h=12, late_h=0, copied_h=10_000), HOUR)
    assert (found.revise_s(HOUR), found.stale_after_s(HOUR)) == (14 * HOUR, 4 * HOUR)


def test_a_station_that_stopped_is_not_taken_for_a_slow_one():
    copies = {"window_h": 12, "late_h": 0, "copied_h": 24}
    found = rhythm(hourly("A", **copies) + hourly("B", hours=range(3), **copies), HOUR)
    assert found.revise_s(HOUR) == 14 * HOUR


def test_a_daily_log_that_grows_is_stale_within_minutes():
    days = [Issue(frozenset("A"), 0, 86_370, 86_400), Issue(frozenset("A"), 86_400, 100_000, 100_010)]
    assert rhythm(days, 30).stale_after_s(300) == 900
