-- Gives Riskportal an ordinary role in the database to which psql is connected.
-- docker-compose.yml runs it at every start, as the superuser, through PostgreSQL's socket.
\set ON_ERROR_STOP on
\set password `printenv POSTGRES_PASSWORD`
BEGIN;
SET LOCAL log_min_error_statement = panic; -- a failed statement would put the password in the log

SELECT 'CREATE ROLE riskportal_app' WHERE to_regrole('riskportal_app') IS NULL \gexec
ALTER ROLE riskportal_app
    LOGIN NOSUPERUSER NOCREATEDB NOCREATEROLE NOREPLICATION NOBYPASSRLS PASSWORD :'password';
GRANT USAGE, CREATE ON SCHEMA public TO riskportal_app;

-- Release 0.1.0 made its tables as the superuser, and only an owner can migrate them.
-- REASSIGN OWNED refuses the cluster's first role. Indexes and sequences follow their table.
SELECT format('ALTER TABLE public.%I OWNER TO riskportal_app', tablename)
FROM pg_tables WHERE schemaname = 'public' AND tableowner = current_user \gexec
SELECT format('ALTER FUNCTION %s OWNER TO riskportal_app', oid::regprocedure)
FROM pg_proc WHERE starts_with(proname, 'riskportal_') AND pg_get_userbyid(proowner) = current_user \gexec

-- The application knows the password, so it must not open the superuser too.
ALTER ROLE CURRENT_USER PASSWORD NULL;
COMMIT;
