"""`planmend test`: a folder of scenarios as a regression suite."""

import json
from xml.etree import ElementTree

from missions import cli

LINE = ("1-2", {"a": 1}, {"k": 2})


def test_each_scenario_is_a_case_in_the_junit_file(shop):
    world, xml = shop.mars(*LINE), shop.folder / "out.xml"
    shop.write("good.YML", json.dumps(world))
    assert cli("test", shop.folder).returncode == 0
    shop.write("<lost> & \x01.json", json.dumps(world | {"faults": [{"at": 0, "crash": "a"}]}))
    assert cli("test", shop.folder).returncode == 1
    shop.write("typo.yaml", json.dumps(world | {"fualts": []}))
    done = cli("test", shop.folder, "--junit", xml)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (2, "1 failed, 1 invalid, 1 passed")
    suite = ElementTree.parse(xml).find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    cases = {case.get("name"): [(x.tag, x.get("message")) for x in case] for case in suite}
    assert cases["good.YML"] == []
    assert cases["<lost> & \\x01.json"] == [("failure", "(sent k) is unmet")]
    assert "typo.yaml:1" in cases["typo.yaml"][0][1]


def test_a_folder_without_scenarios_is_no_success(tmp_path):
    done = cli("test", tmp_path)
    assert (done.returncode, "no scenario" in done.stderr) == (2, True)
