-- The latest revision is a subquery and not an anti-join, which the planner makes quadratic when it has no statistics.

CREATE VIEW riskd_private.current_actual_pnl AS
SELECT portfolio, date, pnl FROM riskd_private.actual_pnl a
WHERE revision = (
    SELECT max(revision) FROM riskd_private.actual_pnl latest
    WHERE (latest.portfolio, latest.date) = (a.portfolio, a.date));

-- Actual P&L is summed over the same days as the hypothetical, which can span a day that is not valued.
-- Without the scored day's own figure the sum would be partial, so there is none.
CREATE OR REPLACE VIEW risk.backtest AS
SELECT f.portfolio, f.model, f.as_of, s.date, g.level, g.var, g.es, s.pnl,
    (SELECT sum(a.pnl) FROM riskd_private.current_actual_pnl a
     WHERE a.portfolio = f.portfolio AND a.date > f.as_of AND a.date <= s.date
     HAVING bool_or(a.date = s.date)) AS actual_pnl,
    s.pnl < -g.var AS exception, s.pit, o.model IS NOT NULL AS official
FROM riskd_private.forecasts f
JOIN riskd_private.scores s ON s.forecast_id = f.id
JOIN riskd_private.figures g ON g.forecast_id = f.id AND g.horizon = 1
LEFT JOIN riskd_private.official_models o ON (o.portfolio, o.as_of, o.model) = (f.portfolio, f.as_of, f.model)
WHERE f.revision = 1;

CREATE OR REPLACE VIEW risk.traffic_light AS
SELECT portfolio, model, date, days, exceptions, zone, plus_factor, days < 250 AS provisional, official,
    coalesce(hypothetical_exceptions, exceptions) AS hypothetical_exceptions, actual_exceptions,
    next_leaves_in, next_leaves_on, missing_var, missing_actual, frtb_exceptions, frtb_exceptions_975,
    frtb_exceptions <= 12 AND frtb_exceptions_975 <= 30 AS desk_passes
FROM riskd_private.traffic_lights t
WHERE revision = (
    SELECT max(revision) FROM riskd_private.traffic_lights latest
    WHERE (latest.portfolio, latest.model, latest.date) = (t.portfolio, t.model, t.date));

CREATE VIEW risk.zone_changes AS
SELECT portfolio, model, official, date, previous_zone, zone, days, exceptions
FROM (
    SELECT *, lag(zone) OVER (PARTITION BY portfolio, CASE WHEN NOT official THEN model END ORDER BY date)
        AS previous_zone
    FROM risk.traffic_light
) t
WHERE zone <> previous_zone;

CREATE OR REPLACE VIEW risk.capital AS
SELECT portfolio, model, as_of, regime, multiplier, charge, var, mean_var, basis, official,
    CASE WHEN var > multiplier * mean_var THEN 'latest' WHEN var IS NOT NULL THEN 'mean' END AS var_binds,
    stressed, mean_stressed,
    CASE WHEN stressed > multiplier * mean_stressed THEN 'latest' WHEN stressed IS NOT NULL THEN 'mean' END
        AS stressed_binds,
    stress_from, stress_to
FROM riskd_private.capital_charges c
WHERE revision = (
    SELECT max(revision) FROM riskd_private.capital_charges latest
    WHERE (latest.portfolio, latest.model, latest.as_of, latest.regime) = (c.portfolio, c.model, c.as_of, c.regime));

CREATE VIEW risk.stressed_parts AS
SELECT f.portfolio, f.model, o.model IS NOT NULL AS official, f.as_of, p.measure, p.risk_class,
    p.liquidity_horizon::integer,
    CASE WHEN p.liquidity_horizon = 120 THEN 6 WHEN p.liquidity_horizon >= 40 THEN 2 ELSE 1 END AS weight,
    p.amount, p.stress_from, p.stress_to, p.searched_from
FROM riskd_private.forecasts f
JOIN riskd_private.stressed_figures p ON p.valuation_id = f.valuation_id
LEFT JOIN riskd_private.official_models o ON (o.portfolio, o.as_of, o.model) = (f.portfolio, f.as_of, f.model)
WHERE f.revision = 1;

CREATE VIEW risk.tests AS
SELECT portfolio, model, as_of, level, days, test, statistic, p_value, method, note, recent, whole, first_date
FROM riskd_private.test_results t
WHERE revision = (
    SELECT max(revision) FROM riskd_private.test_results latest
    WHERE (latest.portfolio, latest.as_of, latest.model, latest.level, latest.recent, latest.test)
        = (t.portfolio, t.as_of, t.model, t.level, t.recent, t.test));

CREATE VIEW risk.comparisons AS
SELECT portfolio, as_of, level, loss, model, official, days, rank, mean_loss, dm_statistic, dm_p_value, mcs_p_value,
    reality_check_p_value, spa_p_value, better
FROM riskd_private.comparisons c
WHERE revision = (
    SELECT max(revision) FROM riskd_private.comparisons latest
    WHERE (latest.portfolio, latest.as_of, latest.level, latest.loss, latest.model)
        = (c.portfolio, c.as_of, c.level, c.loss, c.model));

CREATE VIEW risk.diagnostics AS
SELECT portfolio, as_of, subject, test, statistic, p_value, method, note
FROM riskd_private.diagnostics d
WHERE revision = (
    SELECT max(revision) FROM riskd_private.diagnostics latest
    WHERE (latest.portfolio, latest.as_of, latest.subject, latest.test) = (d.portfolio, d.as_of, d.subject, d.test));
