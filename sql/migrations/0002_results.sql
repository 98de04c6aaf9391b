-- One row per attempt to refresh a study.
create table store.runs (
    run_id varchar not null,
    study varchar not null,
    status varchar not null,
    started_at timestamptz not null,
    finished_at timestamptz,
    windows_fitted integer not null default 0,
    config_hash varchar,
    data_hash varchar,
    mlflow_run_id varchar,
    tracked boolean not null default false,
    message varchar
);

-- One row per study with results: what they were made from, and which index heads them.
create table store.studies (
    study varchar not null,
    model varchar not null,
    parent varchar,
    options json not null,
    run_id varchar not null,
    config_hash varchar not null,
    data_hash varchar not null,
    label varchar not null,
    layer varchar not null,
    quantile double,
    measure varchar not null,
    floor_measure varchar,
    node_layer varchar not null,
    emits varchar,
    receives varchar
);

-- One row per study and node.
create table store.members (
    study varchar not null,
    node varchar not null,
    entity varchar not null,
    sector varchar,
    country varchar,
    size double
);

-- One row per study and rolling window: a hash of all that its results depend on.
create table store.windows (
    study varchar not null,
    date date not null,
    fingerprint varchar not null,
    run_id varchar not null
);

-- The result tables have one row per study, scope, date, quantile and layer, and what each states.
-- Rows that are `windowed` are replaced with their window; the rest whenever the study changes.

-- By measure.
create table store.indices (
    study varchar not null, windowed boolean not null,
    scope varchar not null, date date not null, quantile double, layer varchar not null,
    measure varchar not null, value double not null
);

-- By node and measure.
create table store.nodes (
    study varchar not null, windowed boolean not null,
    scope varchar not null, date date not null, quantile double, layer varchar not null,
    node varchar not null, measure varchar not null, value double not null
);

-- By source and target.
create table store.edges (
    study varchar not null, windowed boolean not null,
    scope varchar not null, date date not null, quantile double, layer varchar not null,
    source varchar not null, target varchar not null, weight double not null, p_value double
);

-- By node and parameter.
create table store.estimates (
    study varchar not null, windowed boolean not null,
    scope varchar not null, date date not null, quantile double, layer varchar not null,
    node varchar, parameter varchar not null, value double not null, std_error double
);

-- By node and test.
create table store.diagnostics (
    study varchar not null, windowed boolean not null,
    scope varchar not null, date date not null, quantile double, layer varchar not null,
    node varchar, test varchar not null, statistic double, p_value double, note varchar
);

-- By group or country, and measure.
create table store.aggregates (
    study varchar not null, windowed boolean not null,
    scope varchar not null, date date not null, quantile double, layer varchar not null,
    level varchar not null, name varchar not null, measure varchar not null, value double not null
);

-- By node, curve and point.
create table store.curves (
    study varchar not null, windowed boolean not null,
    scope varchar not null, date date not null, quantile double, layer varchar not null,
    node varchar, curve varchar not null, x double not null, y double not null
);

create view indices as
select study, scope, date, quantile, layer, measure, value from store.indices;

create view nodes as
select study, scope, date, quantile, layer, node, measure, value from store.nodes;

create view edges as
select study, scope, date, quantile, layer, source, target, weight, p_value from store.edges;

create view estimates as
select study, scope, date, quantile, layer, node, parameter, value, std_error from store.estimates;

create view diagnostics as
select study, scope, date, quantile, layer, node, test, statistic, p_value, note from store.diagnostics;

create view aggregates as
select study, scope, date, quantile, layer, level, name, measure, value from store.aggregates;

create view curves as
select study, scope, date, quantile, layer, node, curve, x, y from store.curves;

create view net_pairwise as
with both_ways as (
    select study, scope, date, quantile, layer, source, target, weight from store.edges
    union all
    select study, scope, date, quantile, layer, target, source, -weight from store.edges
)
select study, scope, date, quantile, layer, source, target, sum(weight) as weight
from both_ways
where source <> target
group by study, scope, date, quantile, layer, source, target;

create view runs as
select run_id, study, status, started_at, finished_at, windows_fitted, config_hash, data_hash,
    mlflow_run_id, message
from store.runs;

create view studies as
select study, model, parent, options, run_id, label, layer, quantile, measure, floor_measure,
    node_layer, emits, receives
from store.studies;

create view members as
select study, node, entity, sector, country, size from store.members;

create view schema_version as
select max(version) as version from store.migrations;
