comment on view main.indices is 'System-wide measures: a row per network and measure.';
comment on column main.indices.study is 'The study, as named in spillnet.toml.';
comment on column main.indices.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.indices.date is 'The last day of the window or sample.';
comment on column main.indices.quantile is 'NULL at the mean.';
comment on column main.indices.layer is 'Which of the model''s networks.';
comment on column main.indices.measure is 'What is measured. Each model''s page lists its measures.';
comment on column main.indices.value is 'Variance shares are percent; densities run from 0 to 1.';

comment on view main.nodes is 'A row per network, node and measure.';
comment on column main.nodes.study is 'The study, as named in spillnet.toml.';
comment on column main.nodes.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.nodes.date is 'The last day of the window or sample.';
comment on column main.nodes.quantile is 'NULL at the mean.';
comment on column main.nodes.layer is 'Which of the model''s networks.';
comment on column main.nodes.node is 'The series, as source.column.';
comment on column main.nodes.measure is 'What is measured. Each model''s page lists its measures.';
comment on column main.nodes.value is 'In the units of the layer''s edges, or a rank.';

comment on view main.edges is 'A row per network and link. Own shares have source = target.';
comment on column main.edges.study is 'The study, as named in spillnet.toml.';
comment on column main.edges.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.edges.date is 'The last day of the window or sample.';
comment on column main.edges.quantile is 'NULL at the mean.';
comment on column main.edges.layer is 'Which of the model''s networks.';
comment on column main.edges.source is 'Risk flows from this node.';
comment on column main.edges.target is 'Risk flows to this node.';
comment on column main.edges.weight is 'The link''s strength. Variance shares are percent.';
comment on column main.edges.p_value is 'Where the model tests links.';

comment on view main.net_pairwise is 'Each link less the link back.';
comment on column main.net_pairwise.study is 'The study, as named in spillnet.toml.';
comment on column main.net_pairwise.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.net_pairwise.date is 'The last day of the window or sample.';
comment on column main.net_pairwise.quantile is 'NULL at the mean.';
comment on column main.net_pairwise.layer is 'Which of the model''s networks.';
comment on column main.net_pairwise.source is 'The net sender, if the weight is positive.';
comment on column main.net_pairwise.target is 'The net receiver, if the weight is positive.';
comment on column main.net_pairwise.weight is 'Sent less received.';

comment on view main.estimates is 'Fitted parameters.';
comment on column main.estimates.study is 'The study, as named in spillnet.toml.';
comment on column main.estimates.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.estimates.date is 'The last day of the window or sample.';
comment on column main.estimates.quantile is 'NULL at the mean.';
comment on column main.estimates.layer is 'Which of the model''s networks.';
comment on column main.estimates.node is 'The equation; NULL for the whole system.';
comment on column main.estimates.parameter is 'The coefficient''s name.';
comment on column main.estimates.value is 'The estimate.';
comment on column main.estimates.std_error is 'Where the model gives one.';

comment on view main.diagnostics is 'Tests and warnings that qualify a fit.';
comment on column main.diagnostics.study is 'The study, as named in spillnet.toml.';
comment on column main.diagnostics.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.diagnostics.date is 'The last day of the window or sample.';
comment on column main.diagnostics.quantile is 'NULL at the mean.';
comment on column main.diagnostics.layer is 'Which of the model''s networks.';
comment on column main.diagnostics.node is 'NULL for the whole fit.';
comment on column main.diagnostics.test is 'The test, or excluded, failed, filled or warning.';
comment on column main.diagnostics.statistic is 'The test statistic or count.';
comment on column main.diagnostics.p_value is 'Small means rejected.';
comment on column main.diagnostics.note is 'The reason or verdict, in words.';

comment on view main.aggregates is 'Measures of groups, countries and portfolios.';
comment on column main.aggregates.study is 'The study, as named in spillnet.toml.';
comment on column main.aggregates.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.aggregates.date is 'The last day of the window or sample.';
comment on column main.aggregates.quantile is 'NULL at the mean.';
comment on column main.aggregates.layer is 'Which of the model''s networks.';
comment on column main.aggregates.level is 'What name is, such as group or country.';
comment on column main.aggregates.name is 'The group or country.';
comment on column main.aggregates.measure is 'What is measured. Each model''s page lists its measures.';
comment on column main.aggregates.value is 'In the units of the layer''s edges.';

comment on view main.curves is 'Points of estimated functions and distributions.';
comment on column main.curves.study is 'The study, as named in spillnet.toml.';
comment on column main.curves.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.curves.date is 'The last day of the window or sample.';
comment on column main.curves.quantile is 'NULL at the mean.';
comment on column main.curves.layer is 'Which of the model''s networks.';
comment on column main.curves.node is 'NULL for the whole network.';
comment on column main.curves.curve is 'Which function.';
comment on column main.curves.x is 'Its argument.';
comment on column main.curves.y is 'Its value.';

comment on view main.headlines is 'The one index that stands for each study, by date: rolling if the study has windows.';
comment on column main.headlines.study is 'The study, as named in spillnet.toml.';
comment on column main.headlines.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.headlines.date is 'The last day of the window or sample.';
comment on column main.headlines.label is 'The index in words.';
comment on column main.headlines.value is 'The index.';
comment on column main.headlines.noise_floor is 'The level that noise alone passes one time in twenty, where computed.';

comment on view main.roles is 'How much each node sends and receives in its study''s headline network, by date.';
comment on column main.roles.study is 'The study, as named in spillnet.toml.';
comment on column main.roles.scope is 'full (the whole sample) or rolling (one window).';
comment on column main.roles.date is 'The last day of the window or sample.';
comment on column main.roles.node is 'The series, as source.column.';
comment on column main.roles.entity is 'The firm or country, which links series across studies.';
comment on column main.roles.emits is 'The node measure named in studies.emits.';
comment on column main.roles.receives is 'The node measure named in studies.receives.';

comment on view main.sweep_correlations is 'Correlations of the headline index between the variants of a sweep.';
comment on column main.sweep_correlations.sweep is 'The study that declares the sweep.';
comment on column main.sweep_correlations.study is 'One variant.';
comment on column main.sweep_correlations.other is 'Another.';
comment on column main.sweep_correlations.correlation is 'Over the dates that both have.';
comment on column main.sweep_correlations.dates is 'How many those are.';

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

comment on view main.members is 'A row per study and node.';
comment on column main.members.study is 'The study, as named in spillnet.toml.';
comment on column main.members.node is 'The series, as source.column.';
comment on column main.members.entity is 'The firm or country, which links series across studies.';
comment on column main.members.sector is 'The node''s group.';
comment on column main.members.country is 'Its country.';
comment on column main.members.size is 'Its fixed size, such as market value.';

comment on view main.runs is 'A row per attempt to refresh a study.';
comment on column main.runs.run_id is 'Identifies the attempt.';
comment on column main.runs.study is 'The study, as named in spillnet.toml.';
comment on column main.runs.status is 'succeeded, unchanged, failed, interrupted or running.';
comment on column main.runs.started_at is 'When it began.';
comment on column main.runs.finished_at is 'When it ended.';
comment on column main.runs.windows_fitted is 'Rolling window dates fitted.';
comment on column main.runs.config_hash is 'Of its options and the version of its numerics.';
comment on column main.runs.data_hash is 'Of every input value that it read.';
comment on column main.runs.mlflow_run_id is 'Its run in MLflow; NULL if nothing was fitted.';
comment on column main.runs.message is 'Why it failed.';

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

comment on view main.observations is 'The inputs: the latest value seen for each series and date.';
comment on column main.observations.series is 'source.column';
comment on column main.observations.date is 'A month or quarter is dated by its last day.';
comment on column main.observations.value is 'As in the source, times its scale.';

comment on view main.series is 'A row per input series.';
comment on column main.series.series is 'source.column';
comment on column main.series.source is 'The source, as named in spillnet.toml.';
comment on column main.series.kind is 'The source''s kind.';
comment on column main.series.observations is 'How many are stored.';
comment on column main.series.first_date is 'The earliest.';
comment on column main.series.last_date is 'The latest.';

comment on view main.sources is 'A row per source: its latest load.';
comment on column main.sources.source is 'The source, as named in spillnet.toml.';
comment on column main.sources.kind is 'What its numbers are.';
comment on column main.sources.status is 'ok or failed.';
comment on column main.sources.message is 'Why it failed.';
comment on column main.sources.series is 'How many it has.';
comment on column main.sources.observations is 'How many are stored.';
comment on column main.sources.first_date is 'The earliest.';
comment on column main.sources.last_date is 'The latest.';
comment on column main.sources.stale_after is 'Days without data before it is stale; 0 is never.';
comment on column main.sources.checked_at is 'When it was last polled.';
comment on column main.sources.changed_at is 'When it last brought anything new.';

comment on view main.ratings is 'Rating actions.';
comment on column main.ratings.source is 'The source, as named in spillnet.toml.';
comment on column main.ratings.entity is 'Who is rated.';
comment on column main.ratings.date is 'The day of the action.';
comment on column main.ratings.rating is 'On the S&P scale.';
comment on column main.ratings.notch is 'AAA is 1 and default 22; NULL if not rated.';

comment on view main.claims is 'Banks'' claims between countries.';
comment on column main.claims.source is 'The source, as named in spillnet.toml.';
comment on column main.claims.reporter is 'The lending banks'' country.';
comment on column main.claims.counterparty is 'The borrowers'' country; 5J is all.';
comment on column main.claims.date is 'The quarter''s last day.';
comment on column main.claims.value is 'BIS reports millions of dollars.';

comment on view main.entities is 'Attributes of firms and countries.';
comment on column main.entities.source is 'The source, as named in spillnet.toml.';
comment on column main.entities.entity is 'Its code.';
comment on column main.entities.attribute is 'The file''s column.';
comment on column main.entities.value is 'As text.';

comment on view main.revisions is 'A row per change to a stored observation.';
comment on column main.revisions.series is 'source.column';
comment on column main.revisions.date is 'The observation''s date.';
comment on column main.revisions.old_value is 'What was stored.';
comment on column main.revisions.new_value is 'What replaced it; NULL if withdrawn.';
comment on column main.revisions.reason is 'revised, rebased or withdrawn.';
comment on column main.revisions.revised_at is 'When it was loaded.';

comment on view main.checks is 'The latest Great Expectations results for each source and study.';
comment on column main.checks.subject is 'source or study.';
comment on column main.checks.name is 'Which one.';
comment on column main.checks.expectation is 'What was expected.';
comment on column main.checks.severity is 'error holds data back; warning lets it through.';
comment on column main.checks.passed is 'Whether it held.';
comment on column main.checks.unexpected is 'How many rows broke it.';
comment on column main.checks.message is 'Where, and the fix.';
comment on column main.checks.checked_at is 'When.';

comment on view main.schema_version is 'The last migration applied.';
comment on column main.schema_version.version is 'Its number.';

comment on table store.sources is 'Private. Read the view sources.';
comment on table store.series is 'Private. Read the view series.';
comment on table store.observations is 'Private. Read the view observations.';
comment on table store.revisions is 'Private. Read the view revisions.';
comment on table store.entities is 'Private. Read the view entities.';
comment on table store.checks is 'Private. Read the view checks.';
comment on table store.runs is 'Private. Read the view runs.';
comment on table store.studies is 'Private. Read the view studies.';
comment on table store.members is 'Private. Read the view members.';
comment on table store.indices is 'Private. Read the view indices.';
comment on table store.nodes is 'Private. Read the view nodes.';
comment on table store.edges is 'Private. Read the view edges.';
comment on table store.estimates is 'Private. Read the view estimates.';
comment on table store.diagnostics is 'Private. Read the view diagnostics.';
comment on table store.aggregates is 'Private. Read the view aggregates.';
comment on table store.curves is 'Private. Read the view curves.';
comment on table store.alerts is 'Private. Read the view alerts.';
comment on table store.settings is 'Private. Settings that readers of the snapshot need.';
comment on table store.windows is 'Private. A fingerprint of the inputs of each stored window.';
comment on table store.watches is 'Private. The last date that each alert rule checked.';
comment on table store.migrations is 'Private. The migrations applied.';
