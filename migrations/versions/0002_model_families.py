"""Standard errors of correlations, and the members of a blend."""

from alembic import op

revision = "0002"
down_revision = "0001"

# The views are replaced, not dropped, so that grants on them and users' own views survive.
STATEMENTS = """
ALTER TABLE riskd_private.fits ADD COLUMN members JSONB;
ALTER TABLE riskd_private.components ADD COLUMN correlation_errors DOUBLE PRECISION[], ADD COLUMN member TEXT;

CREATE OR REPLACE VIEW riskd_private.current_components AS
SELECT f.portfolio, f.model, f.as_of, f.symbols, c.*
FROM riskd_private.fits f
JOIN riskd_private.components c ON c.fit_id = f.id
WHERE NOT EXISTS (
    SELECT FROM riskd_private.fits later
    WHERE (later.portfolio, later.model, later.as_of) = (f.portfolio, f.model, f.as_of)
        AND later.revision > f.revision);

CREATE OR REPLACE VIEW risk.fits AS
SELECT portfolio, model, as_of, coalesce(member || '/', '') || name AS component, nobs, loglik, aic, bic, converged,
    family, fallback, nullif(array_to_string(notes, '; '), '') AS notes
FROM riskd_private.current_components;

-- Correlations are stored as an upper triangle, row by row.
CREATE OR REPLACE VIEW risk.parameters AS
SELECT c.portfolio, c.model, c.as_of, coalesce(c.member || '/', '') || c.name AS component,
    p.name, p.value, p.std_error
FROM riskd_private.current_components c
CROSS JOIN LATERAL (
    SELECT * FROM unnest(c.names, c.estimates, c.std_errors)
    UNION ALL
    SELECT format('rho[%s,%s]', pair.one, pair.other), r.value, r.std_error
    FROM unnest(c.correlation, c.correlation_errors) WITH ORDINALITY r (value, std_error, place)
    JOIN (
        SELECT a.symbol AS one, b.symbol AS other, row_number() OVER (ORDER BY a.i, b.j) AS place
        FROM unnest(c.symbols) WITH ORDINALITY a (symbol, i)
        JOIN unnest(c.symbols) WITH ORDINALITY b (symbol, j) ON a.i < b.j
    ) pair USING (place)
    WHERE cardinality(c.correlation) > 0
) p (name, value, std_error);
"""
COMPONENT = "A symbol for its margin, copula, or portfolio for a model of the whole. In a blend, member/component."
COMMENTS = {
    "fits.component": COMPONENT,
    "fits.converged": "Whether the parameters are an optimum for this window. If not, see fallback.",
    "fits.family": "What was fitted, with any choice made by BIC, such as ar(2)-gjr-skewt or gas-clayton.",
    "fits.loglik": "The log-likelihood, for decimal returns. Null after a fallback, for CAViaR, and if composite.",
    "parameters.component": COMPONENT,
    "parameters.name": "The parameter, such as omega or nu. rho[A,B] is the long-run correlation of A and B.",
    "parameters.std_error": "The sandwich standard error, two-stage for a copula. Null if on a bound or not estimated.",
}


def upgrade() -> None:
    # The driver's own cursor, which leaves the % and : in these statements alone.
    cursor = op.get_bind().connection.cursor()
    cursor.execute(STATEMENTS)
    for column, comment in COMMENTS.items():
        cursor.execute(f"COMMENT ON COLUMN risk.{column} IS %s", [comment])
