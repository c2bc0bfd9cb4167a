"""Reports as JUnit XML: a suite for each plugin, and a test case for each law."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from fmmcat_harness.report import Report

# XML 1.0 cannot hold these, even escaped.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _text(text: str) -> str:
    return _FORBIDDEN.sub("\ufffd", text)


def junit(reports: Sequence[Report]) -> bytes:
    root = ElementTree.Element("testsuites", name="fmmcat harness")
    for report in reports:
        name = _text(f"{report.kind}.{report.name}")
        suite = ElementTree.SubElement(root, "testsuite", name=name, time=f"{report.seconds:.3f}")
        for law in report.laws:
            count = report.examples[law.name]
            case = ElementTree.SubElement(
                suite, "testcase", classname=name, name=law.name, assertions=str(count)
            )
            if failure := report.failures.get(law.name):
                element = ElementTree.SubElement(case, "failure", message=_text(failure.cause))
                element.text = _text(report.explain(failure))
            elif not count:
                why = report.unchecked.get(law.name, "no example called for this law")
                ElementTree.SubElement(case, "skipped", message=_text(why))
    for element in (*root, root):
        for key, tag in (("tests", "testcase"), ("failures", "failure"), ("skipped", "skipped")):
            element.set(key, str(len(element.findall(f".//{tag}"))))
        element.set("errors", "0")
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
