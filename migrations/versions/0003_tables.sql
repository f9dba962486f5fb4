ALTER TABLE riskd_private.portfolios ADD COLUMN unsettled_from DATE;

ALTER TABLE riskd_private.traffic_lights
    ADD COLUMN hypothetical_exceptions INTEGER,
    ADD COLUMN actual_exceptions INTEGER,
    ADD COLUMN missing_var DATE[],
    ADD COLUMN missing_actual DATE[],
    ADD COLUMN frtb_exceptions INTEGER,
    ADD COLUMN frtb_exceptions_975 INTEGER,
    ADD COLUMN frtb_plus_factor DOUBLE PRECISION,
    ADD COLUMN next_leaves_in INTEGER,
    ADD COLUMN next_leaves_on DATE;

ALTER TABLE riskd_private.capital_charges
    ALTER COLUMN var DROP NOT NULL,
    ALTER COLUMN mean_var DROP NOT NULL,
    ADD COLUMN stressed DOUBLE PRECISION,
    ADD COLUMN mean_stressed DOUBLE PRECISION,
    ADD COLUMN stress_from DATE,
    ADD COLUMN stress_to DATE,
    DROP CONSTRAINT capital_charges_basis,
    ADD CONSTRAINT capital_charges_basis CHECK (basis IN ('simulated', 'sqrt', 'overlapping'));

CREATE TABLE riskd_private.stressed_figures (
    valuation_id BIGINT NOT NULL,
    measure TEXT NOT NULL,
    risk_class TEXT NOT NULL,
    liquidity_horizon SMALLINT NOT NULL,
    amount DOUBLE PRECISION NOT NULL,
    stress_from DATE NOT NULL,
    stress_to DATE NOT NULL,
    searched_from DATE NOT NULL,
    run_id BIGINT NOT NULL,
    CONSTRAINT stressed_figures_pk PRIMARY KEY (valuation_id, measure, risk_class, liquidity_horizon),
    CONSTRAINT stressed_figures_measure CHECK (measure IN ('var', 'var_sqrt', 'es')),
    CONSTRAINT stressed_figures_finite CHECK (abs(amount) < 'Infinity'),
    CONSTRAINT stressed_figures_valuations_fk FOREIGN KEY(valuation_id) REFERENCES riskd_private.valuations (id),
    CONSTRAINT stressed_figures_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

CREATE TABLE riskd_private.actual_pnl (
    portfolio TEXT NOT NULL,
    date DATE NOT NULL,
    revision INTEGER NOT NULL,
    supersedes INTEGER GENERATED ALWAYS AS (NULLIF(revision - 1, 0)) STORED,
    pnl DOUBLE PRECISION NOT NULL,
    run_id BIGINT NOT NULL,
    CONSTRAINT actual_pnl_pk PRIMARY KEY (portfolio, date, revision),
    CONSTRAINT actual_pnl_revision CHECK (revision >= 1),
    CONSTRAINT actual_pnl_actual_pnl_fk FOREIGN KEY(portfolio, date, supersedes)
        REFERENCES riskd_private.actual_pnl (portfolio, date, revision),
    CONSTRAINT actual_pnl_finite CHECK (abs(pnl) < 'Infinity'),
    CONSTRAINT actual_pnl_portfolios_fk FOREIGN KEY(portfolio) REFERENCES riskd_private.portfolios (name),
    CONSTRAINT actual_pnl_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

CREATE TABLE riskd_private.test_results (
    portfolio TEXT NOT NULL,
    as_of DATE NOT NULL,
    model TEXT NOT NULL,
    level DOUBLE PRECISION NOT NULL,
    recent BOOLEAN NOT NULL,
    test TEXT NOT NULL,
    revision INTEGER NOT NULL,
    supersedes INTEGER GENERATED ALWAYS AS (NULLIF(revision - 1, 0)) STORED,
    whole BOOLEAN NOT NULL,
    days INTEGER NOT NULL,
    first_date DATE NOT NULL,
    statistic DOUBLE PRECISION,
    p_value DOUBLE PRECISION,
    method TEXT,
    note TEXT,
    run_id BIGINT NOT NULL,
    CONSTRAINT test_results_pk PRIMARY KEY (portfolio, as_of, model, level, recent, test, revision),
    CONSTRAINT test_results_explained CHECK (statistic IS NOT NULL OR (p_value IS NULL AND note IS NOT NULL)),
    CONSTRAINT test_results_finite CHECK (abs(statistic) < 'Infinity' AND p_value BETWEEN 0 AND 1),
    CONSTRAINT test_results_revision CHECK (revision >= 1),
    CONSTRAINT test_results_test_results_fk
        FOREIGN KEY(portfolio, as_of, model, level, recent, test, supersedes)
        REFERENCES riskd_private.test_results (portfolio, as_of, model, level, recent, test, revision),
    CONSTRAINT test_results_portfolios_fk FOREIGN KEY(portfolio) REFERENCES riskd_private.portfolios (name),
    CONSTRAINT test_results_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

CREATE TABLE riskd_private.comparisons (
    portfolio TEXT NOT NULL,
    as_of DATE NOT NULL,
    level DOUBLE PRECISION NOT NULL,
    loss TEXT NOT NULL,
    model TEXT NOT NULL,
    revision INTEGER NOT NULL,
    supersedes INTEGER GENERATED ALWAYS AS (NULLIF(revision - 1, 0)) STORED,
    official BOOLEAN NOT NULL,
    days INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    mean_loss DOUBLE PRECISION NOT NULL,
    mcs_p_value DOUBLE PRECISION NOT NULL,
    dm_statistic DOUBLE PRECISION,
    dm_p_value DOUBLE PRECISION,
    reality_check_p_value DOUBLE PRECISION,
    spa_p_value DOUBLE PRECISION,
    better BOOLEAN NOT NULL,
    run_id BIGINT NOT NULL,
    CONSTRAINT comparisons_pk PRIMARY KEY (portfolio, as_of, level, loss, model, revision),
    CONSTRAINT comparisons_revision CHECK (revision >= 1),
    CONSTRAINT comparisons_comparisons_fk
        FOREIGN KEY(portfolio, as_of, level, loss, model, supersedes)
        REFERENCES riskd_private.comparisons (portfolio, as_of, level, loss, model, revision),
    CONSTRAINT comparisons_portfolios_fk FOREIGN KEY(portfolio) REFERENCES riskd_private.portfolios (name),
    CONSTRAINT comparisons_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

CREATE TABLE riskd_private.diagnostics (
    portfolio TEXT NOT NULL,
    as_of DATE NOT NULL,
    subject TEXT NOT NULL,
    test TEXT NOT NULL,
    revision INTEGER NOT NULL,
    supersedes INTEGER GENERATED ALWAYS AS (NULLIF(revision - 1, 0)) STORED,
    statistic DOUBLE PRECISION,
    p_value DOUBLE PRECISION,
    method TEXT,
    note TEXT,
    run_id BIGINT NOT NULL,
    CONSTRAINT diagnostics_pk PRIMARY KEY (portfolio, as_of, subject, test, revision),
    CONSTRAINT diagnostics_explained CHECK (statistic IS NOT NULL OR (p_value IS NULL AND note IS NOT NULL)),
    CONSTRAINT diagnostics_finite CHECK (abs(statistic) < 'Infinity' AND p_value BETWEEN 0 AND 1),
    CONSTRAINT diagnostics_revision CHECK (revision >= 1),
    CONSTRAINT diagnostics_diagnostics_fk
        FOREIGN KEY(portfolio, as_of, subject, test, supersedes)
        REFERENCES riskd_private.diagnostics (portfolio, as_of, subject, test, revision),
    CONSTRAINT diagnostics_portfolios_fk FOREIGN KEY(portfolio) REFERENCES riskd_private.portfolios (name),
    CONSTRAINT diagnostics_runs_fk FOREIGN KEY(run_id) REFERENCES riskd_private.runs (id)
);

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['stressed_figures', 'actual_pnl', 'test_results', 'comparisons', 'diagnostics'] LOOP
        EXECUTE format(
            'CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON riskd_private.%I '
            'FOR EACH STATEMENT EXECUTE FUNCTION riskd_private.refuse_change()', name);
    END LOOP;
END
$$;
