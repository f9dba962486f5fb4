ALTER TABLE riskd_private.ingests ADD COLUMN adjustment BOOLEAN;

ALTER TABLE riskd_private.valuations
    ADD COLUMN terms JSONB, ADD COLUMN cash JSONB, ADD COLUMN parts JSONB,
    ADD COLUMN rates DOUBLE PRECISION[], ADD COLUMN quantities DOUBLE PRECISION[],
    ADD COLUMN inputs TEXT[], ADD COLUMN notes TEXT[], ADD COLUMN rated_on DATE[],
    ADD COLUMN base DOUBLE PRECISION, ADD COLUMN declared BYTEA;

CREATE TABLE riskd_private.resolved_issues (
    symbol TEXT NOT NULL,
    date DATE NOT NULL,
    kind TEXT NOT NULL,
    run_id BIGINT NOT NULL,
    CONSTRAINT resolved_issues_pk PRIMARY KEY (symbol, date, kind),
    CONSTRAINT resolved_issues_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

CREATE TABLE riskd_private.unreviewed (
    symbol TEXT NOT NULL,
    CONSTRAINT unreviewed_pk PRIMARY KEY (symbol)
);
INSERT INTO riskd_private.unreviewed SELECT DISTINCT symbol FROM riskd_private.prices;

CREATE TABLE riskd_private.decisions (
    ingest_id BIGINT NOT NULL,
    symbol TEXT NOT NULL,
    first DATE NOT NULL,
    through DATE,
    action TEXT NOT NULL,
    value DOUBLE PRECISION,
    old_price DOUBLE PRECISION,
    reason TEXT NOT NULL,
    decided_by TEXT NOT NULL,
    CONSTRAINT decisions_pk PRIMARY KEY (ingest_id),
    CONSTRAINT decisions_action CHECK (action IN ('accept', 'exclude', 'correct', 'rescale', 'split')),
    CONSTRAINT decisions_finite CHECK (abs(value) < 'Infinity'),
    CONSTRAINT decisions_ingests_fk FOREIGN KEY(ingest_id) REFERENCES riskd_private.ingests (id)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON riskd_private.decisions
FOR EACH STATEMENT EXECUTE FUNCTION riskd_private.refuse_change();

CREATE OR REPLACE VIEW risk.data_issues AS
SELECT symbol, date, kind, detail, run_id,
    EXISTS (SELECT FROM riskd_private.resolved_issues r WHERE (r.symbol, r.date, r.kind) = (d.symbol, d.date, d.kind)
        OFFSET 0) AS resolved
FROM riskd_private.data_issues d;

CREATE VIEW risk.price_decisions AS
SELECT d.symbol, d.first AS date, d.through, d.action, d.value, d.old_price, d.reason, d.decided_by,
    i.loaded_at AS decided_at, i.run_id
FROM riskd_private.decisions d JOIN riskd_private.ingests i ON i.id = d.ingest_id;

CREATE VIEW riskd_private.official_forecasts AS
SELECT o.portfolio, o.as_of, o.model, f.id AS forecast_id, f.valuation_id
FROM riskd_private.official_models o
CROSS JOIN LATERAL (
    SELECT id, valuation_id FROM riskd_private.forecasts
    WHERE (portfolio, model, as_of) = (o.portfolio, o.model, o.as_of) ORDER BY revision DESC LIMIT 1) f;

CREATE VIEW risk.positions AS
SELECT o.portfolio, o.as_of, p.*
FROM riskd_private.official_forecasts o
JOIN riskd_private.valuations v ON v.id = o.valuation_id
CROSS JOIN LATERAL (
    SELECT h.symbol, coalesce(v.terms -> h.symbol ->> 'kind', 'asset') AS kind, h.quantity,
        coalesce((v.terms -> h.symbol ->> 'multiplier')::double precision, 1) AS multiplier, h.price, h.priced_on,
        coalesce(v.terms -> h.symbol ->> 'currency', v.currency) AS price_currency, coalesce(h.rate, 1) AS rate,
        h.exposure
    FROM unnest(v.symbols, v.quantities, v.prices, v.priced_on, v.rates, v.exposures)
        h (symbol, quantity, price, priced_on, rate, exposure)
    UNION ALL
    SELECT key, 'cash', value::double precision, 1, 1, v.as_of, v.currency, 1, value::double precision
    FROM jsonb_each_text(v.cash)
) p;

-- A part that was closed for a holiday has its last figures before it.
CREATE VIEW risk.parts AS
SELECT o.portfolio, o.as_of, g.horizon::integer, g.level, p.key AS part, own.as_of AS part_as_of,
    own.model AS part_model, p.value::double precision * h.var AS var, p.value::double precision * h.es AS es
FROM riskd_private.official_forecasts o
JOIN riskd_private.valuations v ON v.id = o.valuation_id
JOIN riskd_private.figures g ON g.forecast_id = o.forecast_id
CROSS JOIN LATERAL jsonb_each_text(v.parts) p
LEFT JOIN LATERAL (
    SELECT * FROM riskd_private.official_forecasts
    WHERE portfolio = p.key AND as_of BETWEEN o.as_of - 6 AND o.as_of ORDER BY as_of DESC LIMIT 1) own ON true
LEFT JOIN riskd_private.figures h ON (h.forecast_id, h.horizon, h.level) = (own.forecast_id, g.horizon, g.level);

CREATE VIEW risk.diversification AS
SELECT p.portfolio, p.as_of, p.horizon, p.level, g.var, g.es, p.parts_var, p.parts_es,
    p.parts_var - g.var AS var_benefit, p.parts_es - g.es AS es_benefit
FROM (
    SELECT portfolio, as_of, horizon, level, CASE WHEN count(var) = count(*) THEN sum(var) END AS parts_var,
        CASE WHEN count(es) = count(*) THEN sum(es) END AS parts_es
    FROM risk.parts GROUP BY portfolio, as_of, horizon, level
) p
JOIN riskd_private.official_forecasts o USING (portfolio, as_of)
JOIN riskd_private.figures g ON (g.forecast_id, g.horizon, g.level) = (o.forecast_id, p.horizon, p.level);
