"""Results equal their copies, though a figure may be undefined."""

import math
import pickle
from dataclasses import fields, is_dataclass, replace
from typing import get_args, get_type_hints

import siteopt
from siteopt.records import NanEqual


def test_metrics_of_six_arguments_equal_their_pickled_copy():
    metrics = siteopt.Metrics(0.1, 10.0, math.inf, 0.9, 1.0, 0.05)
    assert {metrics} == {pickle.loads(pickle.dumps(metrics))}
    assert metrics != replace(metrics, flash_detection_share=0.0)
    assert metrics != replace(metrics, fix_share=math.nan)
    assert metrics != (0.1, 10.0, math.inf, 0.9, 1.0, 0.05)


def public_classes(hint):
    if is_dataclass(hint):
        yield hint
        hints = get_type_hints(hint)
        parts = [hints[field.name] for field in fields(hint) if field.compare]
    else:
        parts = get_args(hint)
    for part in parts:
        yield from public_classes(part)


def has_a_nan_default(kind):
    return any(isinstance(field.default, float) and math.isnan(field.default) for field in fields(kind))


def test_every_public_class_with_a_nan_default_equals_its_pickled_copy():
    kinds = {kind for name in siteopt.__all__ if name != "Study" for kind in public_classes(getattr(siteopt, name))}
    undefined = list(filter(has_a_nan_default, kinds))
    assert {"Metrics", "Proposal", "PointError"} <= {kind.__name__ for kind in undefined}
    for kind in undefined:
        record = kind(**{field.name: 1 for field in fields(kind) if not isinstance(field.default, float)})
        assert {record} == {pickle.loads(pickle.dumps(record))}, f"{kind.__name__} needs the base {NanEqual.__name__}"
