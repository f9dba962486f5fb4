ALTER TABLE riskd_private.portfolios ADD COLUMN scored_before DATE;
ALTER TABLE riskd_private.components ADD COLUMN short_correlation REAL[];

CREATE TABLE riskd_private.price_years (
    symbol TEXT NOT NULL,
    year INTEGER NOT NULL,
    ingest_id BIGINT NOT NULL,
    content BYTEA NOT NULL,
    CONSTRAINT price_years_pk PRIMARY KEY (symbol, year)
);

CREATE TABLE riskd_private.scored_years (
    portfolio TEXT NOT NULL,
    model TEXT NOT NULL,
    year INTEGER NOT NULL,
    days BYTEA NOT NULL,
    figures BYTEA NOT NULL,
    charges BYTEA NOT NULL,
    CONSTRAINT scored_years_pk PRIMARY KEY (portfolio, model, year),
    CONSTRAINT scored_years_portfolios_fk FOREIGN KEY(portfolio) REFERENCES riskd_private.portfolios (name)
);

-- Uncompressed, since they are there to be read fast.
ALTER TABLE riskd_private.price_years ALTER content SET STORAGE PLAIN;
ALTER TABLE riskd_private.scored_years
    ALTER days SET STORAGE EXTERNAL, ALTER figures SET STORAGE EXTERNAL, ALTER charges SET STORAGE EXTERNAL;

INSERT INTO riskd_private.price_years
SELECT symbol, year, ingest_id, content FROM (
    SELECT symbol, extract(year FROM date) AS year, max(ingest_id) AS ingest_id,
        string_agg(date_send(date) || float8send(price), '' ORDER BY date) AS content,
        max(extract(year FROM date)) OVER (PARTITION BY symbol) AS last_year
    FROM (SELECT DISTINCT ON (symbol, date) * FROM riskd_private.prices ORDER BY symbol, date, revision DESC) latest
    GROUP BY symbol, extract(year FROM date)
) years WHERE year < last_year;

CREATE TABLE riskd_private.backtests (
    portfolio TEXT NOT NULL,
    as_of DATE NOT NULL,
    model TEXT NOT NULL,
    level DOUBLE PRECISION NOT NULL,
    recent BOOLEAN NOT NULL,
    revision INTEGER NOT NULL,
    supersedes INTEGER GENERATED ALWAYS AS (NULLIF(revision - 1, 0)) STORED,
    whole BOOLEAN NOT NULL,
    days INTEGER NOT NULL,
    first_date DATE NOT NULL,
    tests TEXT[] NOT NULL,
    statistics DOUBLE PRECISION[] NOT NULL,
    p_values DOUBLE PRECISION[] NOT NULL,
    methods TEXT[] NOT NULL,
    notes TEXT[] NOT NULL,
    run_id BIGINT NOT NULL,
    CONSTRAINT backtests_pk PRIMARY KEY (portfolio, as_of, model, level, recent, revision),
    CONSTRAINT backtests_aligned CHECK (cardinality(statistics) = cardinality(tests)
        AND cardinality(p_values) = cardinality(tests) AND cardinality(methods) = cardinality(tests)
        AND cardinality(notes) = cardinality(tests)),
    CONSTRAINT backtests_explained CHECK (array_positions(statistics, NULL) <@ array_positions(p_values, NULL)
        AND NOT array_positions(statistics, NULL) && array_positions(notes, NULL)),
    CONSTRAINT backtests_finite CHECK ('Infinity' > ALL (statistics) AND '-Infinity' < ALL (statistics)
        AND 0 <= ALL (p_values) AND 1 >= ALL (p_values)),
    CONSTRAINT backtests_revision CHECK (revision >= 1),
    CONSTRAINT backtests_backtests_fk FOREIGN KEY(portfolio, as_of, model, level, recent, supersedes)
        REFERENCES riskd_private.backtests (portfolio, as_of, model, level, recent, revision),
    CONSTRAINT backtests_portfolios_fk FOREIGN KEY(portfolio) REFERENCES riskd_private.portfolios (name),
    CONSTRAINT backtests_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON riskd_private.backtests
FOR EACH STATEMENT EXECUTE FUNCTION riskd_private.refuse_change();

-- The rows that earlier versions stored stand until their day is tested again.
CREATE OR REPLACE VIEW risk.tests AS
SELECT portfolio, model, as_of, level, days, r.*, recent, whole, first_date
FROM riskd_private.backtests b
CROSS JOIN LATERAL unnest(tests, statistics, p_values, methods, notes) r (test, statistic, p_value, method, note)
WHERE revision = (
    SELECT max(revision) FROM riskd_private.backtests latest
    WHERE (latest.portfolio, latest.as_of, latest.model, latest.level, latest.recent)
        = (b.portfolio, b.as_of, b.model, b.level, b.recent))
UNION ALL
SELECT portfolio, model, as_of, level, days, test, statistic, p_value, method, note, recent, whole, first_date
FROM riskd_private.test_results t
WHERE revision = (
    SELECT max(revision) FROM riskd_private.test_results latest
    WHERE (latest.portfolio, latest.as_of, latest.model, latest.level, latest.recent, latest.test)
        = (t.portfolio, t.as_of, t.model, t.level, t.recent, t.test))
    AND NOT EXISTS (
        SELECT FROM riskd_private.backtests b
        WHERE (b.portfolio, b.as_of, b.model, b.level, b.recent) = (t.portfolio, t.as_of, t.model, t.level, t.recent)
        OFFSET 0);

CREATE OR REPLACE VIEW riskd_private.current_components AS
SELECT f.portfolio, f.model, f.as_of, f.symbols, c.fit_id, c.position, c.name, c.family, c.nobs, c.estimated_on,
    c.names, c.estimates, c.std_errors, coalesce(c.short_correlation::double precision[], c.correlation) AS correlation,
    c.loglik, c.aic, c.bic, c.converged, c.fallback, c.notes, c.correlation_errors, c.member
FROM riskd_private.fits f
JOIN riskd_private.components c ON c.fit_id = f.id
WHERE NOT EXISTS (
    SELECT FROM riskd_private.fits later
    WHERE (later.portfolio, later.model, later.as_of) = (f.portfolio, f.model, f.as_of)
        AND later.revision > f.revision);

-- Summed in a fixed order, so that the last digit does not depend on the plan.
CREATE OR REPLACE VIEW risk.tag_contributions AS
SELECT c.portfolio, c.model, c.official, c.as_of, c.level, n.tag,
    CASE WHEN n.tag <> 'currency' THEN t.label
        WHEN c.price_currency = 'ILA' THEN 'ILS'
        WHEN c.price_currency IN ('GBp', 'GBX') THEN 'GBP'
        WHEN c.price_currency IN ('USd', 'USX') THEN 'USD'
        WHEN c.price_currency IN ('ZAc', 'ZAC') THEN 'ZAR'
        ELSE c.price_currency END AS label,
    count(*)::integer AS positions, sum(c.exposure ORDER BY c.exposure) AS exposure,
    sum(c.var ORDER BY c.var) AS var, sum(c.es ORDER BY c.es) AS es
FROM risk.contributions c
CROSS JOIN (SELECT tag FROM riskd_private.tags UNION SELECT 'currency') n
LEFT JOIN riskd_private.tags t ON (t.symbol, t.tag) = (c.symbol, n.tag)
GROUP BY 1, 2, 3, 4, 5, 6, 7;
