from tropostream.cli.main import main

LINE = '{"topic":"tropostream/v1/met/A","payload":{"time":"2024-02-09T12:00:00Z","pressure_hpa":990.5}}'


def test_messages_go_to_the_output_and_faults_beside_it(tmp_path, capsys):
    (tmp_path / "log").write_text(f"oops\n{LINE.replace('12:00:00Z', '13:00:00+01:00')}\n")
    assert main(["convert", str(tmp_path / "log")]) == 0
    out, err = capsys.readouterr()
    assert out == f"{LINE}\n"
    assert err.startswith(f"{tmp_path / 'log'}:1: not JSON")


def test_no_message_is_a_failure(tmp_path, capsys):
    assert main(["convert", str(tmp_path)]) == 1
    assert "no usable message" in capsys.readouterr().err
