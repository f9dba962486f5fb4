CREATE SCHEMA risk;
COMMENT ON SCHEMA risk IS 'The figures that riskd publishes. VaR and ES are positive for a loss; P&L is signed.';

CREATE VIEW risk.prices AS
SELECT p.symbol, p.date, p.price, p.revision, i.source, i.loaded_at
FROM riskd_private.prices p
JOIN riskd_private.ingests i ON i.id = p.ingest_id
WHERE NOT EXISTS (
    SELECT FROM riskd_private.prices later
    WHERE (later.symbol, later.date) = (p.symbol, p.date) AND later.revision > p.revision);

CREATE VIEW risk.data_issues AS
SELECT symbol, date, kind, detail, run_id FROM riskd_private.data_issues;

CREATE VIEW risk.forecasts AS
SELECT f.portfolio, f.model, o.model IS NOT NULL AS official, f.as_of, g.horizon::integer, g.level, g.var, g.es,
    v.value, v.currency, f.origin, f.fallback, f.run_id, f.revision, t.as_of AS fitted_on, m.spec,
    encode(f.input_hash, 'hex') AS input_hash,
    nullif(array_to_string(f.cautions || f.notes, '; '), '') AS notes
FROM riskd_private.forecasts f
JOIN riskd_private.figures g ON g.forecast_id = f.id
JOIN riskd_private.valuations v ON v.id = f.valuation_id
LEFT JOIN riskd_private.fits t ON t.id = f.fit_id
LEFT JOIN riskd_private.model_versions m ON m.id = t.model_version_id
LEFT JOIN riskd_private.official_models o ON (o.portfolio, o.as_of, o.model) = (f.portfolio, f.as_of, f.model)
WHERE NOT EXISTS (
    SELECT FROM riskd_private.forecasts later
    WHERE (later.portfolio, later.model, later.as_of) = (f.portfolio, f.model, f.as_of)
        AND later.revision > f.revision);

CREATE VIEW riskd_private.current_components AS
SELECT f.portfolio, f.model, f.as_of, f.symbols, c.*
FROM riskd_private.fits f
JOIN riskd_private.components c ON c.fit_id = f.id
WHERE NOT EXISTS (
    SELECT FROM riskd_private.fits later
    WHERE (later.portfolio, later.model, later.as_of) = (f.portfolio, f.model, f.as_of)
        AND later.revision > f.revision);

CREATE VIEW risk.fits AS
SELECT portfolio, model, as_of, name AS component, nobs, loglik, aic, bic, converged, family, fallback,
    nullif(array_to_string(notes, '; '), '') AS notes
FROM riskd_private.current_components;

-- Correlations are stored as an upper triangle, row by row.
CREATE VIEW risk.parameters AS
SELECT c.portfolio, c.model, c.as_of, c.name AS component, p.name, p.value, p.std_error
FROM riskd_private.current_components c
CROSS JOIN LATERAL (
    SELECT * FROM unnest(c.names, c.estimates, c.std_errors)
    UNION ALL
    SELECT format('rho[%s,%s]', pair.one, pair.other), r.value, NULL
    FROM unnest(c.correlation) WITH ORDINALITY r (value, place)
    JOIN (
        SELECT a.symbol AS one, b.symbol AS other, row_number() OVER (ORDER BY a.i, b.j) AS place
        FROM unnest(c.symbols) WITH ORDINALITY a (symbol, i)
        JOIN unnest(c.symbols) WITH ORDINALITY b (symbol, j) ON a.i < b.j
    ) pair USING (place)
    WHERE cardinality(c.correlation) > 0
) p (name, value, std_error);

CREATE VIEW risk.backtest AS
SELECT f.portfolio, f.model, f.as_of, s.date, g.level, g.var, g.es, s.pnl, NULL::double precision AS actual_pnl,
    s.pnl < -g.var AS exception, s.pit, o.model IS NOT NULL AS official
FROM riskd_private.forecasts f
JOIN riskd_private.scores s ON s.forecast_id = f.id
JOIN riskd_private.figures g ON g.forecast_id = f.id AND g.horizon = 1
LEFT JOIN riskd_private.official_models o ON (o.portfolio, o.as_of, o.model) = (f.portfolio, f.as_of, f.model)
WHERE f.revision = 1;

CREATE VIEW risk.traffic_light AS
SELECT portfolio, model, date, days, exceptions, zone, plus_factor, days < 250 AS provisional, official
FROM riskd_private.traffic_lights t
WHERE NOT EXISTS (
    SELECT FROM riskd_private.traffic_lights later
    WHERE (later.portfolio, later.model, later.date) = (t.portfolio, t.model, t.date)
        AND later.revision > t.revision);

CREATE VIEW risk.capital AS
SELECT portfolio, model, as_of, regime, multiplier, charge, var, mean_var, basis, official
FROM riskd_private.capital_charges c
WHERE NOT EXISTS (
    SELECT FROM riskd_private.capital_charges later
    WHERE (later.portfolio, later.model, later.as_of, later.regime) = (c.portfolio, c.model, c.as_of, c.regime)
        AND later.revision > c.revision);

CREATE VIEW risk.runs AS
SELECT r.id AS run_id, r.command, r.status, r.started_at, r.finished_at, r.code_version,
    (SELECT string_agg(concat_ws(': ', p.portfolio, p.message), E'\n' ORDER BY p.id)
     FROM riskd_private.problems p WHERE p.run_id = r.id) AS problems
FROM riskd_private.runs r;

CREATE VIEW risk.reports AS
SELECT r.portfolio, r.date, r.kind, r.html_path, r.pdf_path, r.rendered_at, r.run_id,
    ARRAY(SELECT DISTINCT d.recipient FROM riskd_private.deliveries d
          WHERE d.report_id = r.id AND d.error IS NULL ORDER BY 1) AS mailed_to
FROM riskd_private.reports r;
