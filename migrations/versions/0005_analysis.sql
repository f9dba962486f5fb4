ALTER TABLE riskd_private.figures ADD COLUMN var_error DOUBLE PRECISION, ADD COLUMN es_error DOUBLE PRECISION;

ALTER TABLE riskd_private.reports ALTER COLUMN portfolio DROP NOT NULL;
CREATE UNIQUE INDEX reports_of_all ON riskd_private.reports (date, kind) WHERE portfolio IS NULL;

CREATE TABLE riskd_private.contributions (
    forecast_id BIGINT NOT NULL,
    level DOUBLE PRECISION NOT NULL,
    method TEXT NOT NULL,
    correlation DOUBLE PRECISION,
    var DOUBLE PRECISION[] NOT NULL,
    es DOUBLE PRECISION[] NOT NULL,
    standalone_var DOUBLE PRECISION[] NOT NULL,
    standalone_es DOUBLE PRECISION[] NOT NULL,
    CONSTRAINT contributions_pk PRIMARY KEY (forecast_id, level),
    CONSTRAINT contributions_method CHECK (method IN ('scenarios', 'covariance')),
    CONSTRAINT contributions_forecasts_fk FOREIGN KEY(forecast_id) REFERENCES riskd_private.forecasts (id)
);

CREATE TABLE riskd_private.tags (
    symbol TEXT NOT NULL,
    tag TEXT NOT NULL,
    label TEXT NOT NULL,
    CONSTRAINT tags_pk PRIMARY KEY (symbol, tag)
);

CREATE TABLE riskd_private.changes (
    forecast_id BIGINT NOT NULL,
    measure TEXT NOT NULL,
    level DOUBLE PRECISION NOT NULL,
    previous_as_of DATE NOT NULL,
    previous DOUBLE PRECISION NOT NULL,
    amount DOUBLE PRECISION NOT NULL,
    positions DOUBLE PRECISION NOT NULL,
    volatility DOUBLE PRECISION NOT NULL,
    dependence DOUBLE PRECISION NOT NULL,
    refit DOUBLE PRECISION NOT NULL,
    note TEXT,
    run_id BIGINT NOT NULL,
    CONSTRAINT changes_pk PRIMARY KEY (forecast_id, measure, level),
    CONSTRAINT changes_measure CHECK (measure IN ('var', 'es')),
    CONSTRAINT changes_finite CHECK (abs(previous) < 'Infinity' AND abs(amount) < 'Infinity' AND abs(positions) < 'Infinity' AND abs(volatility) < 'Infinity' AND abs(dependence) < 'Infinity' AND abs(refit) < 'Infinity'),
    CONSTRAINT changes_forecasts_fk FOREIGN KEY(forecast_id) REFERENCES riskd_private.forecasts (id),
    CONSTRAINT changes_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

CREATE TABLE riskd_private.stress_results (
    forecast_id BIGINT NOT NULL,
    name TEXT NOT NULL,
    revision INTEGER NOT NULL,
    supersedes INTEGER GENERATED ALWAYS AS (NULLIF(revision - 1, 0)) STORED,
    kind TEXT NOT NULL,
    definition TEXT NOT NULL,
    pnl DOUBLE PRECISION,
    moves DOUBLE PRECISION[] NOT NULL,
    pnls DOUBLE PRECISION[] NOT NULL,
    first DATE,
    last DATE,
    note TEXT,
    withdrawn BOOLEAN NOT NULL,
    run_id BIGINT NOT NULL,
    CONSTRAINT stress_results_pk PRIMARY KEY (forecast_id, name, revision),
    CONSTRAINT stress_results_revision CHECK (revision >= 1),
    CONSTRAINT stress_results_stress_results_fk FOREIGN KEY(forecast_id, name, supersedes) REFERENCES riskd_private.stress_results (forecast_id, name, revision),
    CONSTRAINT stress_results_kind CHECK (kind IN ('window', 'shock', 'day', 'tail')),
    CONSTRAINT stress_results_finite CHECK (abs(pnl) < 'Infinity'),
    CONSTRAINT stress_results_explained CHECK (pnl IS NOT NULL OR note IS NOT NULL),
    CONSTRAINT stress_results_forecasts_fk FOREIGN KEY(forecast_id) REFERENCES riskd_private.forecasts (id),
    CONSTRAINT stress_results_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

CREATE TABLE riskd_private.limit_uses (
    portfolio TEXT NOT NULL,
    as_of DATE NOT NULL,
    name TEXT NOT NULL,
    revision INTEGER NOT NULL,
    supersedes INTEGER GENERATED ALWAYS AS (NULLIF(revision - 1, 0)) STORED,
    measure TEXT NOT NULL,
    horizon INTEGER,
    scenario TEXT,
    level DOUBLE PRECISION,
    share_of_value DOUBLE PRECISION,
    amount DOUBLE PRECISION,
    maximum DOUBLE PRECISION,
    warning DOUBLE PRECISION NOT NULL,
    status TEXT NOT NULL,
    note TEXT,
    withdrawn BOOLEAN NOT NULL,
    run_id BIGINT NOT NULL,
    CONSTRAINT limit_uses_pk PRIMARY KEY (portfolio, as_of, name, revision),
    CONSTRAINT limit_uses_status CHECK (status IN ('ok', 'warning', 'breach', 'unknown')),
    CONSTRAINT limit_uses_finite CHECK (abs(amount) < 'Infinity' AND abs(maximum) < 'Infinity'),
    CONSTRAINT limit_uses_revision CHECK (revision >= 1),
    CONSTRAINT limit_uses_limit_uses_fk FOREIGN KEY(portfolio, as_of, name, supersedes) REFERENCES riskd_private.limit_uses (portfolio, as_of, name, revision),
    CONSTRAINT limit_uses_portfolios_fk FOREIGN KEY(portfolio) REFERENCES riskd_private.portfolios (name),
    CONSTRAINT limit_uses_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

CREATE TABLE riskd_private.restated_losses (
    portfolio TEXT NOT NULL,
    as_of DATE NOT NULL,
    date DATE NOT NULL,
    revision INTEGER NOT NULL,
    supersedes INTEGER GENERATED ALWAYS AS (NULLIF(revision - 1, 0)) STORED,
    pnl DOUBLE PRECISION NOT NULL,
    var DOUBLE PRECISION NOT NULL,
    run_id BIGINT NOT NULL,
    CONSTRAINT restated_losses_pk PRIMARY KEY (portfolio, as_of, date, revision),
    CONSTRAINT restated_losses_finite CHECK (abs(pnl) < 'Infinity' AND abs(var) < 'Infinity'),
    CONSTRAINT restated_losses_revision CHECK (revision >= 1),
    CONSTRAINT restated_losses_restated_losses_fk FOREIGN KEY(portfolio, as_of, date, supersedes) REFERENCES riskd_private.restated_losses (portfolio, as_of, date, revision),
    CONSTRAINT restated_losses_portfolios_fk FOREIGN KEY(portfolio) REFERENCES riskd_private.portfolios (name),
    CONSTRAINT restated_losses_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['contributions', 'changes', 'stress_results', 'limit_uses', 'restated_losses'] LOOP
        EXECUTE format(
            'CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON riskd_private.%I '
            'FOR EACH STATEMENT EXECUTE FUNCTION riskd_private.refuse_change()', name);
    END LOOP;
END $$;

CREATE OR REPLACE VIEW risk.forecasts AS
SELECT f.portfolio, f.model, o.model IS NOT NULL AS official, f.as_of, g.horizon::integer, g.level, g.var, g.es,
    v.value, v.currency, f.origin, f.fallback, f.run_id, f.revision, t.as_of AS fitted_on, m.spec,
    encode(f.input_hash, 'hex') AS input_hash,
    nullif(array_to_string(f.cautions || f.notes, '; '), '') AS notes, g.var_error, g.es_error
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

CREATE OR REPLACE VIEW risk.reports AS
SELECT r.portfolio, r.date, r.kind, r.html_path, r.pdf_path, r.rendered_at, r.run_id,
    ARRAY(SELECT DISTINCT d.recipient FROM riskd_private.deliveries d
          WHERE d.report_id = r.id AND d.error IS NULL ORDER BY 1) AS mailed_to
FROM riskd_private.reports r WHERE r.portfolio IS NOT NULL;

CREATE VIEW risk.summaries AS
SELECT r.date, r.html_path, r.pdf_path, r.rendered_at, r.run_id,
    ARRAY(SELECT DISTINCT d.recipient FROM riskd_private.deliveries d
          WHERE d.report_id = r.id AND d.error IS NULL ORDER BY 1) AS mailed_to
FROM riskd_private.reports r WHERE r.portfolio IS NULL;

CREATE VIEW risk.model_range AS
SELECT portfolio, as_of, horizon, level, count(*)::integer AS models,
    min(var) FILTER (WHERE official) AS var, min(var) AS lowest_var, max(var) AS highest_var,
    min(es) FILTER (WHERE official) AS es, min(es) AS lowest_es, max(es) AS highest_es
FROM risk.forecasts GROUP BY portfolio, as_of, horizon, level;

-- OFFSET 0 keeps each test an index lookup, whatever the statistics say.
CREATE VIEW riskd_private.current_contributions AS
SELECT f.portfolio, f.model, f.as_of, f.valuation_id, c.*,
    EXISTS (SELECT FROM riskd_private.official_models o
        WHERE (o.portfolio, o.as_of, o.model) = (f.portfolio, f.as_of, f.model) OFFSET 0) AS official
FROM riskd_private.forecasts f
JOIN riskd_private.contributions c ON c.forecast_id = f.id
WHERE NOT EXISTS (
    SELECT FROM riskd_private.forecasts later
    WHERE (later.portfolio, later.model, later.as_of) = (f.portfolio, f.model, f.as_of)
        AND later.revision > f.revision OFFSET 0);

CREATE VIEW risk.contributions AS
SELECT c.portfolio, c.model, c.official, c.as_of, c.level, p.*, c.method AS allocation,
    coalesce(v.terms -> p.symbol ->> 'currency', v.currency) AS price_currency
FROM riskd_private.current_contributions c
JOIN riskd_private.valuations v ON v.id = c.valuation_id
CROSS JOIN LATERAL unnest(v.symbols, v.exposures, c.var, c.es, c.standalone_var, c.standalone_es)
    p (symbol, exposure, var, es, standalone_var, standalone_es);

CREATE VIEW risk.concentration AS
SELECT c.portfolio, c.model, c.official, c.as_of, c.level, g.var, g.es, s.*,
    s.standalone_var - g.var AS var_benefit, s.standalone_es - g.es AS es_benefit, c.correlation
FROM riskd_private.current_contributions c
JOIN riskd_private.figures g ON (g.forecast_id, g.horizon, g.level) = (c.forecast_id, 1, c.level)
CROSS JOIN LATERAL (
    SELECT sum(v) AS standalone_var, sum(e) AS standalone_es FROM unnest(c.standalone_var, c.standalone_es) u (v, e)) s;

CREATE VIEW risk.tag_contributions AS
SELECT c.portfolio, c.model, c.official, c.as_of, c.level, n.tag,
    CASE WHEN n.tag <> 'currency' THEN t.label
        WHEN c.price_currency = 'ILA' THEN 'ILS'
        WHEN c.price_currency IN ('GBp', 'GBX') THEN 'GBP'
        WHEN c.price_currency IN ('USd', 'USX') THEN 'USD'
        WHEN c.price_currency IN ('ZAc', 'ZAC') THEN 'ZAR'
        ELSE c.price_currency END AS label,
    count(*)::integer AS positions, sum(c.exposure) AS exposure, sum(c.var) AS var, sum(c.es) AS es
FROM risk.contributions c
CROSS JOIN (SELECT tag FROM riskd_private.tags UNION SELECT 'currency') n
LEFT JOIN riskd_private.tags t ON (t.symbol, t.tag) = (c.symbol, n.tag)
GROUP BY 1, 2, 3, 4, 5, 6, 7;

CREATE VIEW risk.changes AS
SELECT o.portfolio, o.model, o.as_of, c.previous_as_of, c.measure, c.level, c.previous, c.amount,
    c.amount - c.previous AS change, c.positions, c.volatility, c.dependence, c.refit, c.note, c.run_id
FROM riskd_private.official_forecasts o JOIN riskd_private.changes c USING (forecast_id);

CREATE VIEW risk.restated_losses AS SELECT portfolio, as_of, date, pnl, var, run_id FROM riskd_private.restated_losses;

CREATE VIEW riskd_private.current_stress AS
SELECT o.portfolio, o.model, o.as_of, o.valuation_id, s.*
FROM riskd_private.official_forecasts o
JOIN riskd_private.stress_results s USING (forecast_id)
WHERE NOT s.withdrawn AND NOT EXISTS (
    SELECT FROM riskd_private.stress_results later
    WHERE (later.forecast_id, later.name) = (s.forecast_id, s.name) AND later.revision > s.revision OFFSET 0);

CREATE VIEW risk.stress AS
SELECT portfolio, model, as_of, name AS scenario, kind, first AS from_date, last AS to_date, pnl, note, revision, run_id
FROM riskd_private.current_stress;

CREATE VIEW risk.stress_positions AS
SELECT s.portfolio, s.as_of, s.name AS scenario, p.*
FROM riskd_private.current_stress s
JOIN riskd_private.valuations v ON v.id = s.valuation_id
CROSS JOIN LATERAL unnest(v.symbols, v.exposures, s.moves, s.pnls) p (symbol, exposure, move, pnl)
WHERE s.pnl IS NOT NULL;

-- A breach goes on from the last official day, if that was one too and is under a month back.
CREATE VIEW risk.limits AS
SELECT portfolio, as_of, name, measure, horizon, level, scenario, amount, maximum, share_of_value,
    amount / maximum AS use, warning, status,
    CASE WHEN status = 'breach' THEN place + 1 - max(place) FILTER (WHERE NOT goes_on) OVER days ELSE 0 END::integer
        AS days_in_breach,
    note, revision, run_id
FROM (
    SELECT u.*, row_number() OVER days AS place,
        coalesce(lag(status) OVER days = 'breach' AND as_of - lag(as_of) OVER days <= 31 AND lag(as_of) OVER days = (
            SELECT max(o.as_of) FROM riskd_private.official_models o
            WHERE o.portfolio = u.portfolio AND o.as_of < u.as_of), false) AS goes_on
    FROM riskd_private.limit_uses u
    WHERE NOT withdrawn AND NOT EXISTS (
        SELECT FROM riskd_private.limit_uses later
        WHERE (later.portfolio, later.as_of, later.name) = (u.portfolio, u.as_of, u.name)
            AND later.revision > u.revision OFFSET 0)
    WINDOW days AS (PARTITION BY portfolio, name ORDER BY as_of)
) l
WINDOW days AS (PARTITION BY portfolio, name ORDER BY as_of);
