-- The store that shs 0.1.0 made with MLflow 3.1.0, for `shs simulate paths=3 horizon=5`.
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('6953534de441');
CREATE TABLE "datasets" (
	dataset_uuid VARCHAR(36) NOT NULL,
	experiment_id INTEGER NOT NULL,
	name VARCHAR(500) NOT NULL,
	digest VARCHAR(36) NOT NULL,
	dataset_source_type VARCHAR(36) NOT NULL,
	dataset_source TEXT NOT NULL,
	dataset_schema TEXT,
	dataset_profile TEXT,
	CONSTRAINT dataset_pk PRIMARY KEY (experiment_id, name, digest),
	CONSTRAINT fk_datasets_experiment_id_experiments FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE
);
CREATE TABLE experiment_tags (
	"key" VARCHAR(250) NOT NULL,
	value VARCHAR(5000),
	experiment_id INTEGER NOT NULL,
	CONSTRAINT experiment_tag_pk PRIMARY KEY ("key", experiment_id),
	FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id)
);
INSERT INTO "experiment_tags" VALUES('mlflow.experimentKind','custom_model_development',1);
CREATE TABLE experiments (
	experiment_id INTEGER NOT NULL,
	name VARCHAR(256) NOT NULL,
	artifact_location VARCHAR(256),
	lifecycle_stage VARCHAR(32), creation_time BIGINT, last_update_time BIGINT,
	CONSTRAINT experiment_pk PRIMARY KEY (experiment_id),
	CONSTRAINT experiments_lifecycle_stage CHECK (lifecycle_stage IN ('active', 'deleted')),
	UNIQUE (name)
);
INSERT INTO "experiments" VALUES(0,'Default','/former/project/mlruns/0','active',1797872157489,1797872157489);
INSERT INTO "experiments" VALUES(1,'single_node','file:///former/project/outputs/mlartifacts','active',1797872157498,1797872157498);
CREATE TABLE input_tags (
	input_uuid VARCHAR(36) NOT NULL,
	name VARCHAR(255) NOT NULL,
	value VARCHAR(500) NOT NULL,
	CONSTRAINT input_tags_pk PRIMARY KEY (input_uuid, name)
);
CREATE TABLE inputs (
	input_uuid VARCHAR(36) NOT NULL,
	source_type VARCHAR(36) NOT NULL,
	source_id VARCHAR(36) NOT NULL,
	destination_type VARCHAR(36) NOT NULL,
	destination_id VARCHAR(36) NOT NULL, step BIGINT DEFAULT '0' NOT NULL,
	CONSTRAINT inputs_pk PRIMARY KEY (source_type, source_id, destination_type, destination_id)
);
CREATE TABLE "latest_metrics" (
	"key" VARCHAR(250) NOT NULL,
	value FLOAT NOT NULL,
	timestamp BIGINT,
	step BIGINT NOT NULL,
	is_nan BOOLEAN NOT NULL,
	run_uuid VARCHAR(32) NOT NULL,
	CONSTRAINT latest_metric_pk PRIMARY KEY ("key", run_uuid),
	FOREIGN KEY(run_uuid) REFERENCES runs (run_uuid),
	CHECK (is_nan IN (0, 1))
);
INSERT INTO "latest_metrics" VALUES('workload',5.12480678637024178456e-01,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('stderr/workload',2.23859798544363941541e-01,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('gradient/workload/capacity',0.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('stderr/gradient/workload/capacity',0.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('loss',0.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('stderr/loss',0.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('gradient/loss/capacity',0.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('stderr/gradient/loss/capacity',0.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('objective',5.12480678637024178456e-01,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('stderr/objective',2.23859798544363941541e-01,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('gradient/objective/capacity',0.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('stderr/gradient/objective/capacity',0.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('paths',3.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "latest_metrics" VALUES('events',33.0,1797872155246,0,0,'37e17d40dedd47a1bbd98a6e3748d6f9');
CREATE TABLE logged_model_metrics (
	model_id VARCHAR(36) NOT NULL,
	metric_name VARCHAR(500) NOT NULL,
	metric_timestamp_ms BIGINT NOT NULL,
	metric_step BIGINT NOT NULL,
	metric_value FLOAT,
	experiment_id INTEGER NOT NULL,
	run_id VARCHAR(32) NOT NULL,
	dataset_uuid VARCHAR(36),
	dataset_name VARCHAR(500),
	dataset_digest VARCHAR(36),
	CONSTRAINT logged_model_metrics_pk PRIMARY KEY (model_id, metric_name, metric_timestamp_ms, metric_step, run_id),
	CONSTRAINT fk_logged_model_metrics_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id),
	CONSTRAINT fk_logged_model_metrics_model_id FOREIGN KEY(model_id) REFERENCES logged_models (model_id) ON DELETE CASCADE,
	CONSTRAINT fk_logged_model_metrics_run_id FOREIGN KEY(run_id) REFERENCES runs (run_uuid) ON DELETE CASCADE
);
CREATE TABLE logged_model_params (
	model_id VARCHAR(36) NOT NULL,
	experiment_id INTEGER NOT NULL,
	param_key VARCHAR(255) NOT NULL,
	param_value TEXT NOT NULL,
	CONSTRAINT logged_model_params_pk PRIMARY KEY (model_id, param_key),
	CONSTRAINT fk_logged_model_params_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id),
	CONSTRAINT fk_logged_model_params_model_id FOREIGN KEY(model_id) REFERENCES logged_models (model_id) ON DELETE CASCADE
);
CREATE TABLE logged_model_tags (
	model_id VARCHAR(36) NOT NULL,
	experiment_id INTEGER NOT NULL,
	tag_key VARCHAR(255) NOT NULL,
	tag_value TEXT NOT NULL,
	CONSTRAINT logged_model_tags_pk PRIMARY KEY (model_id, tag_key),
	CONSTRAINT fk_logged_model_tags_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id),
	CONSTRAINT fk_logged_model_tags_model_id FOREIGN KEY(model_id) REFERENCES logged_models (model_id) ON DELETE CASCADE
);
CREATE TABLE logged_models (
	model_id VARCHAR(36) NOT NULL,
	experiment_id INTEGER NOT NULL,
	name VARCHAR(500) NOT NULL,
	artifact_location VARCHAR(1000) NOT NULL,
	creation_timestamp_ms BIGINT NOT NULL,
	last_updated_timestamp_ms BIGINT NOT NULL,
	status INTEGER NOT NULL,
	lifecycle_stage VARCHAR(32),
	model_type VARCHAR(500),
	source_run_id VARCHAR(32),
	status_message VARCHAR(1000),
	CONSTRAINT logged_models_pk PRIMARY KEY (model_id),
	CONSTRAINT logged_models_lifecycle_stage_check CHECK (lifecycle_stage IN ('active', 'deleted')),
	CONSTRAINT fk_logged_models_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id) ON DELETE CASCADE
);
CREATE TABLE "metrics" (
	"key" VARCHAR(250) NOT NULL,
	value FLOAT NOT NULL,
	timestamp BIGINT NOT NULL,
	run_uuid VARCHAR(32) NOT NULL,
	step BIGINT DEFAULT '0' NOT NULL,
	is_nan BOOLEAN DEFAULT '0' NOT NULL,
	CONSTRAINT metric_pk PRIMARY KEY ("key", timestamp, step, run_uuid, value, is_nan),
	FOREIGN KEY(run_uuid) REFERENCES runs (run_uuid),
	CHECK (is_nan IN (0, 1))
);
INSERT INTO "metrics" VALUES('workload',5.12480678637024178456e-01,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('stderr/workload',2.23859798544363941541e-01,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('gradient/workload/capacity',0.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('stderr/gradient/workload/capacity',0.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('loss',0.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('stderr/loss',0.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('gradient/loss/capacity',0.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('stderr/gradient/loss/capacity',0.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('objective',5.12480678637024178456e-01,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('stderr/objective',2.23859798544363941541e-01,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('gradient/objective/capacity',0.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('stderr/gradient/objective/capacity',0.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('paths',3.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
INSERT INTO "metrics" VALUES('events',33.0,1797872155246,'37e17d40dedd47a1bbd98a6e3748d6f9',0,0);
CREATE TABLE model_version_tags (
	"key" VARCHAR(250) NOT NULL,
	value VARCHAR(5000),
	name VARCHAR(256) NOT NULL,
	version INTEGER NOT NULL,
	CONSTRAINT model_version_tag_pk PRIMARY KEY ("key", name, version),
	FOREIGN KEY(name, version) REFERENCES model_versions (name, version) ON UPDATE cascade
);
CREATE TABLE "model_versions" (
	name VARCHAR(256) NOT NULL,
	version INTEGER NOT NULL,
	creation_time BIGINT,
	last_updated_time BIGINT,
	description VARCHAR(5000),
	user_id VARCHAR(256),
	current_stage VARCHAR(20),
	source VARCHAR(500),
	run_id VARCHAR(32),
	status VARCHAR(20),
	status_message VARCHAR(500),
	run_link VARCHAR(500), storage_location VARCHAR(500),
	CONSTRAINT model_version_pk PRIMARY KEY (name, version),
	FOREIGN KEY(name) REFERENCES registered_models (name) ON UPDATE CASCADE
);
CREATE TABLE "params" (
	"key" VARCHAR(250) NOT NULL,
	value VARCHAR(8000) NOT NULL,
	run_uuid VARCHAR(32) NOT NULL,
	CONSTRAINT param_pk PRIMARY KEY ("key", run_uuid),
	FOREIGN KEY(run_uuid) REFERENCES runs (run_uuid)
);
INSERT INTO "params" VALUES('model','single_node','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('horizon','5.0','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('seed','0','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('warmup','0.0','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('tolerance','1e-09','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('paths','3','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('event_log','false','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('theta.capacity','2.0','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('constants.loss_price','20.0','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.alpha.jumps.dist','uniform','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.alpha.jumps.low','0','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.alpha.jumps.high','2','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.alpha.every.dist','exponential','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.alpha.every.mean','1','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.beta.jumps.dist','uniform','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.beta.jumps.low','0.5','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.beta.jumps.high','1.7','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.beta.every.dist','exponential','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "params" VALUES('inputs.beta.every.mean','2','37e17d40dedd47a1bbd98a6e3748d6f9');
CREATE TABLE registered_model_aliases (
	alias VARCHAR(256) NOT NULL,
	version INTEGER NOT NULL,
	name VARCHAR(256) NOT NULL,
	CONSTRAINT registered_model_alias_pk PRIMARY KEY (name, alias),
	CONSTRAINT registered_model_alias_name_fkey FOREIGN KEY(name) REFERENCES registered_models (name) ON DELETE cascade ON UPDATE cascade
);
CREATE TABLE registered_model_tags (
	"key" VARCHAR(250) NOT NULL,
	value VARCHAR(5000),
	name VARCHAR(256) NOT NULL,
	CONSTRAINT registered_model_tag_pk PRIMARY KEY ("key", name),
	FOREIGN KEY(name) REFERENCES registered_models (name) ON UPDATE cascade
);
CREATE TABLE registered_models (
	name VARCHAR(256) NOT NULL,
	creation_time BIGINT,
	last_updated_time BIGINT,
	description VARCHAR(5000),
	CONSTRAINT registered_model_pk PRIMARY KEY (name),
	UNIQUE (name)
);
CREATE TABLE "runs" (
	run_uuid VARCHAR(32) NOT NULL,
	name VARCHAR(250),
	source_type VARCHAR(20),
	source_name VARCHAR(500),
	entry_point_name VARCHAR(50),
	user_id VARCHAR(256),
	status VARCHAR(9),
	start_time BIGINT,
	end_time BIGINT,
	source_version VARCHAR(50),
	lifecycle_stage VARCHAR(20),
	artifact_uri VARCHAR(200),
	experiment_id INTEGER, deleted_time BIGINT,
	CONSTRAINT run_pk PRIMARY KEY (run_uuid),
	CONSTRAINT source_type CHECK (source_type IN ('NOTEBOOK', 'JOB', 'LOCAL', 'UNKNOWN', 'PROJECT')),
	CONSTRAINT runs_lifecycle_stage CHECK (lifecycle_stage IN ('active', 'deleted')),
	FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id),
	CHECK (status IN ('SCHEDULED', 'FAILED', 'FINISHED', 'RUNNING', 'KILLED'))
);
INSERT INTO "runs" VALUES('37e17d40dedd47a1bbd98a6e3748d6f9','simulate paths=3 horizon=5','UNKNOWN','','','someone','FINISHED',1797872151705,1797872155246,'','active','file:///former/project/outputs/mlartifacts/37e17d40dedd47a1bbd98a6e3748d6f9/artifacts',1,NULL);
CREATE TABLE "tags" (
	"key" VARCHAR(250) NOT NULL,
	value VARCHAR(8000),
	run_uuid VARCHAR(32) NOT NULL,
	CONSTRAINT tag_pk PRIMARY KEY ("key", run_uuid),
	FOREIGN KEY(run_uuid) REFERENCES runs (run_uuid)
);
INSERT INTO "tags" VALUES('command','simulate','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "tags" VALUES('kind','job','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "tags" VALUES('output_dir','/former/project/outputs/20261221-165551-simulate-single_node','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "tags" VALUES('mlflow.source.name','shs simulate','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "tags" VALUES('mlflow.source.type','LOCAL','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "tags" VALUES('model','single_node','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "tags" VALUES('mlflow.user','someone','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "tags" VALUES('mlflow.runName','simulate paths=3 horizon=5','37e17d40dedd47a1bbd98a6e3748d6f9');
INSERT INTO "tags" VALUES('description','One fluid buffer of finite capacity, with random inflow and service rates. What does not fit is lost.','37e17d40dedd47a1bbd98a6e3748d6f9');
CREATE TABLE trace_info (
	request_id VARCHAR(50) NOT NULL,
	experiment_id INTEGER NOT NULL,
	timestamp_ms BIGINT NOT NULL,
	execution_time_ms BIGINT,
	status VARCHAR(50) NOT NULL,
	CONSTRAINT trace_info_pk PRIMARY KEY (request_id),
	CONSTRAINT fk_trace_info_experiment_id FOREIGN KEY(experiment_id) REFERENCES experiments (experiment_id)
);
CREATE TABLE "trace_request_metadata" (
	"key" VARCHAR(250) NOT NULL,
	value VARCHAR(8000),
	request_id VARCHAR(50) NOT NULL,
	CONSTRAINT trace_request_metadata_pk PRIMARY KEY ("key", request_id),
	CONSTRAINT fk_trace_request_metadata_request_id FOREIGN KEY(request_id) REFERENCES trace_info (request_id) ON DELETE CASCADE
);
CREATE TABLE "trace_tags" (
	"key" VARCHAR(250) NOT NULL,
	value VARCHAR(8000),
	request_id VARCHAR(50) NOT NULL,
	CONSTRAINT trace_tag_pk PRIMARY KEY ("key", request_id),
	CONSTRAINT fk_trace_tags_request_id FOREIGN KEY(request_id) REFERENCES trace_info (request_id) ON DELETE CASCADE
);
CREATE INDEX index_metrics_run_uuid ON metrics (run_uuid);
CREATE INDEX index_latest_metrics_run_uuid ON latest_metrics (run_uuid);
CREATE INDEX index_inputs_input_uuid ON inputs (input_uuid);
CREATE INDEX index_inputs_destination_type_destination_id_source_type ON inputs (destination_type, destination_id, source_type);
CREATE INDEX index_params_run_uuid ON params (run_uuid);
CREATE INDEX index_trace_info_experiment_id_timestamp_ms ON trace_info (experiment_id, timestamp_ms);
CREATE INDEX index_trace_tags_request_id ON trace_tags (request_id);
CREATE INDEX index_trace_request_metadata_request_id ON trace_request_metadata (request_id);
CREATE INDEX index_tags_run_uuid ON tags (run_uuid);
CREATE INDEX index_datasets_experiment_id_dataset_source_type ON datasets (experiment_id, dataset_source_type);
CREATE INDEX index_datasets_dataset_uuid ON datasets (dataset_uuid);
CREATE INDEX index_logged_model_metrics_model_id ON logged_model_metrics (model_id);
COMMIT;
