-- Values that `exclude` holds out of observations, until its line is removed.
create table store.excluded (
    series varchar not null,
    date date not null,
    value double,
    label varchar
);

-- One row per run of values that look wrong.
create table store.suspects (
    source varchar not null, series varchar not null, first_date date not null, last_date date not null,
    kind varchar not null, note varchar not null, exclude_line varchar not null
);

-- One row per study and suspect run that it uses, with the windows that hold it.
create table store.suspect_spans (
    study varchar not null, series varchar not null, first_date date not null, last_date date not null,
    kind varchar not null, note varchar not null, exclude_line varchar not null,
    first_window date, last_window date, index_without double,
    signature varchar not null
);

-- One row per source or study that a configuration has named, and the last configuration to name it.
create table store.declarations (
    subject varchar not null, name varchar not null, config varchar, position integer not null,
    retired boolean not null
);

-- The last day that a window does not hold, of those before it.
alter table store.windows add column left_behind date;

alter table store.alerts add column held_until date;
alter table store.alerts add column withdrawn_at timestamptz;
alter table store.alerts add column withdrawal_posted_at timestamptz;

create view suspects as
select source, series, first_date, last_date, kind, note, exclude_line from store.suspects;

create view suspect_spans as
select study, series, first_date, last_date, kind, note, exclude_line, first_window, last_window, index_without
from store.suspect_spans;

create or replace view studies as
select study, model, parent, options, run_id, label, layer, quantile, measure, floor_measure,
    node_layer, emits, receives,
    coalesce(parent, study) in (select name from store.declarations where subject = 'study' and retired) as retired
from store.studies;

create or replace view alerts as
select alert_id, rule, kind, study, subject, date, value, threshold, message,
    resolved_at is null as is_open, raised_at, resolved_at, posted_at, withdrawn_at
from store.alerts;

-- The next three read other views, not tables, so that they also serve a query of what was published earlier.
create or replace view headlines as
with heading as (
    select indices.study, indices.scope, indices.date, studies.label,
        max(indices.value) filter (indices.measure = studies.measure) as value,
        max(indices.value) filter (indices.measure = studies.floor_measure) as noise_floor
    from indices
    join studies
        on indices.study = studies.study and indices.layer = studies.layer
        and indices.quantile is not distinct from studies.quantile
    where indices.measure in (studies.measure, studies.floor_measure) and not studies.retired
    group by indices.study, indices.scope, indices.date, studies.label
)
select study, scope, date, label, value, noise_floor,
    exists (
        select 1 from suspect_spans as spans
        where spans.study = heading.study
            and (heading.scope = 'full' or heading.date between spans.first_window and spans.last_window)
    ) as suspect
from heading
where value is not null
qualify scope = max(scope) over (partition by study);

create or replace view roles as
with measured as (
    select nodes.study, nodes.scope, nodes.date, nodes.node,
        max(nodes.value) filter (nodes.measure = studies.emits) as emits,
        max(nodes.value) filter (nodes.measure = studies.receives) as receives
    from nodes
    join studies
        on nodes.study = studies.study and nodes.layer = studies.node_layer
        and nodes.quantile is not distinct from studies.quantile
    where nodes.measure in (studies.emits, studies.receives) and not studies.retired
    group by nodes.study, nodes.scope, nodes.date, nodes.node
    qualify nodes.scope = max(nodes.scope) over (partition by nodes.study)
)
select study, scope, date, node, coalesce(members.entity, node) as entity, emits, receives
from measured
left join store.members as members using (study, node);

create view suspect_results as
select results.study, results.scope, results.date, series, first_date, last_date, kind, note, exclude_line
from (select distinct study, scope, date from indices) as results
join suspect_spans as spans
    on spans.study = results.study
    and (results.scope = 'full' or results.date between spans.first_window and spans.last_window);

-- One row per snapshot, with no time if it never reached readers.
-- A row of results is in the editions from `since` up to, but not in, `until`.
create table store.editions (edition integer not null, published_at timestamptz, as_of date);
insert into store.editions select 0, max(finished_at), null from store.runs having max(finished_at) is not null;

alter table store.indices add column since integer default 0;
alter table store.nodes add column since integer default 0;
alter table store.diagnostics add column since integer default 0;

-- Rows that were published and then replaced.
create table store.past_indices as select *, 0 as until from store.indices limit 0;
create table store.past_nodes as select *, 0 as until from store.nodes limit 0;
create table store.past_diagnostics as select *, 0 as until from store.diagnostics limit 0;

-- Every version of these small views' rows. `until` is NULL for the current one.
create table store.past_alerts as select *, 0 as since, null::integer as until from main.alerts;
create table store.past_studies as select *, 0 as since, null::integer as until from main.studies;
create table store.past_suspect_spans as select *, 0 as since, null::integer as until from main.suspect_spans;

create view editions as
select edition, published_at, as_of from store.editions where published_at is not null;

comment on view main.headlines is 'The one index that stands for each study, by date: rolling if the study has windows.';
comment on column main.headlines.study is 'The study, as named in spillnet.toml.';
comment on column main.headlines.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.headlines.date is 'The last day of the window or sample.';
comment on column main.headlines.label is 'The index in words.';
comment on column main.headlines.value is 'The index.';
comment on column main.headlines.noise_floor is 'The level that noise alone passes one time in twenty, where computed.';
comment on column main.headlines.suspect is 'Its window holds a suspect value: see suspect_results.';

comment on view main.roles is 'How much each node sends and receives in its study''s headline network, by date.';
comment on column main.roles.study is 'The study, as named in spillnet.toml.';
comment on column main.roles.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.roles.date is 'The last day of the window or sample.';
comment on column main.roles.node is 'The series, as source.column.';
comment on column main.roles.entity is 'The firm or country, which links series across studies.';
comment on column main.roles.emits is 'The node measure named in studies.emits.';
comment on column main.roles.receives is 'The node measure named in studies.receives.';

comment on view main.studies is 'A row per study with results.';
comment on column main.studies.study is 'The study, as named in spillnet.toml.';
comment on column main.studies.model is 'Its model.';
comment on column main.studies.parent is 'The study whose sweep this is a variant of.';
comment on column main.studies.options is 'All its options, defaults included.';
comment on column main.studies.run_id is 'The run that last changed its results.';
comment on column main.studies.label is 'Its headline index in words.';
comment on column main.studies.layer is 'The headline''s layer.';
comment on column main.studies.quantile is 'The headline''s quantile.';
comment on column main.studies.measure is 'The headline''s measure.';
comment on column main.studies.floor_measure is 'The measure that is its noise floor.';
comment on column main.studies.node_layer is 'The layer that ranks its nodes.';
comment on column main.studies.emits is 'The node measure that ranks senders.';
comment on column main.studies.receives is 'The node measure that ranks receivers.';
comment on column main.studies.retired is 'It has left the configuration, and is no longer refreshed or shown.';

comment on view main.alerts is 'A row per time that a rule''s condition became true.';
comment on column main.alerts.alert_id is 'Identifies the event.';
comment on column main.alerts.rule is 'The rule''s name.';
comment on column main.alerts.kind is 'The rule''s when.';
comment on column main.alerts.study is 'NULL for a source.';
comment on column main.alerts.subject is 'What was watched.';
comment on column main.alerts.date is 'The data''s date when the condition was met.';
comment on column main.alerts.value is 'The index, p-value or age in days.';
comment on column main.alerts.threshold is 'What it passed.';
comment on column main.alerts.message is 'The alert in words.';
comment on column main.alerts.is_open is 'The condition still holds.';
comment on column main.alerts.raised_at is 'When a refresh noticed it.';
comment on column main.alerts.resolved_at is 'When a refresh found it over.';
comment on column main.alerts.posted_at is 'When the webhook took it.';
comment on column main.alerts.withdrawn_at is 'When a refresh found that revised data no longer support it.';

comment on column main.revisions.reason is 'revised, rebased, withdrawn, excluded or restored.';

comment on view main.suspects is 'A row per run of stored values that look wrong. They are used until excluded.';
comment on column main.suspects.source is 'The source, as named in spillnet.toml.';
comment on column main.suspects.series is 'source.column';
comment on column main.suspects.first_date is 'The first suspect value.';
comment on column main.suspects.last_date is 'The last suspect value.';
comment on column main.suspects.kind is 'spike, jump, slipped decimal, change of unit, swapped columns or frozen feed.';
comment on column main.suspects.note is 'What looks wrong.';
comment on column main.suspects.exclude_line is 'The line that withdraws the values, for the source in spillnet.toml.';

comment on view main.suspect_spans is 'A row per study and suspect run in its sample.';
comment on column main.suspect_spans.study is 'The study, as named in spillnet.toml.';
comment on column main.suspect_spans.series is 'source.column';
comment on column main.suspect_spans.first_date is 'The first suspect value.';
comment on column main.suspect_spans.last_date is 'The last suspect value.';
comment on column main.suspect_spans.kind is 'spike, jump, slipped decimal, change of unit, swapped columns or frozen feed.';
comment on column main.suspect_spans.note is 'What looks wrong.';
comment on column main.suspect_spans.exclude_line is 'The line that withdraws the values, for the source in spillnet.toml.';
comment on column main.suspect_spans.first_window is 'The first rolling result that rests on it.';
comment on column main.suspect_spans.last_window is 'The last rolling result that rests on it.';
comment on column main.suspect_spans.index_without is 'If the latest headline rests on it: that index without all its suspect values.';

comment on view main.suspect_results is 'A row per result and suspect run in its window.';
comment on column main.suspect_results.study is 'The study, as named in spillnet.toml.';
comment on column main.suspect_results.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.suspect_results.date is 'The last day of the window or sample.';
comment on column main.suspect_results.series is 'source.column';
comment on column main.suspect_results.first_date is 'The first suspect value.';
comment on column main.suspect_results.last_date is 'The last suspect value.';
comment on column main.suspect_results.kind is 'spike, jump, slipped decimal, change of unit, swapped columns or frozen feed.';
comment on column main.suspect_results.note is 'What looks wrong.';
comment on column main.suspect_results.exclude_line is 'The line that withdraws the values, for the source in spillnet.toml.';

comment on view main.editions is 'A row per snapshot published.';
comment on column main.editions.edition is 'Its number.';
comment on column main.editions.published_at is 'When it was published.';
comment on column main.editions.as_of is 'The date given to --as-of, if any.';

comment on table store.excluded is 'Private.';
comment on table store.suspects is 'Private.';
comment on table store.suspect_spans is 'Private.';
comment on table store.declarations is 'Private.';
comment on table store.editions is 'Private.';
comment on table store.past_indices is 'Private.';
comment on table store.past_nodes is 'Private.';
comment on table store.past_diagnostics is 'Private.';
comment on table store.past_alerts is 'Private.';
comment on table store.past_studies is 'Private.';
comment on table store.past_suspect_spans is 'Private.';
