from riskportal.web.risk_charts import vintage_map


def colours(*slopes):
    points = [
        {"vintage": f"2025-Q{quarter}", "loans": 100, "share_of_amount": slope * age}
        for quarter, slope in enumerate(slopes, 1)
        for age in range(7)
    ]
    return [each["series"] for each in vintage_map(points, str)["lines"]]


def test_only_a_vintage_twice_as_bad_as_the_usual_has_the_red_curve():
    assert colours(0.01, 0.03, 0.01) == [2, "worst", 0]
    assert colours(0.01, 0.015, 0.01) == [2, 1, 0]
