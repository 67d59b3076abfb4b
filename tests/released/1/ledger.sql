BEGIN TRANSACTION;
CREATE TABLE answers (
	buyer TEXT NOT NULL, 
	idempotency_key TEXT NOT NULL, 
	offer_hash TEXT NOT NULL, 
	answer TEXT NOT NULL, 
	PRIMARY KEY (buyer, idempotency_key)
);
INSERT INTO "answers" VALUES('','first','3703487805f43e3390b25cb490f80e3e542ae6cff5d9db88e194e3b98168ea56','{"id":"cd991b7c-a358-4ea0-a295-78b02fb21e38","status":"signed","terms":{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.01,"product":"plant"},"rebate":0.25,"baseline":{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.001,"product":"plant"},"signed_at":"2026-12-21T10:10:49+00:00"}');
INSERT INTO "answers" VALUES('shop','greedy','ddd3361ff2eaf7c3b84b1ab9ba1533a75fbbbfe934d0b458c732418db6b887f6','{"status":"countered","rebate":15.844886781381433}');
INSERT INTO "answers" VALUES('shop','modest','a3ccf5661d2a48e5bfe1f43781f73f3af3d045366655af566e033903ae082d7b','{"id":"2346c608-6419-485c-8547-cf62f5e1a823","status":"signed","terms":{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.01,"product":"plant"},"rebate":0.5,"baseline":{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.001,"product":"plant"},"signed_at":"2026-12-21T10:10:50+00:00"}');
INSERT INTO "answers" VALUES('shop','da5bf9ed40860f0266b452de4f5256b9-offer','d8ddc8520c55555dd136c7d7f20985b128f6d84b45fafaa487cb1330273b8757','{"id":"3376472b-518d-4102-828c-11fd39337714","status":"signed","terms":{"demand":{"levels":[2.924766518389376,2.389694619026864,2.6308741378520963],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.0049293588332807205,"product":"plant"},"rebate":17.239035694594143,"baseline":{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.001,"product":"plant"},"signed_at":"2026-12-21T10:10:55+00:00"}');
CREATE TABLE baselines (
	number INTEGER NOT NULL, 
	buyer TEXT NOT NULL, 
	product TEXT NOT NULL, 
	terms TEXT NOT NULL, 
	registered_at TEXT NOT NULL, 
	PRIMARY KEY (number)
);
INSERT INTO "baselines" VALUES(1,'shop','','{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.002,"product":null}','2026-12-21T10:10:50+00:00');
INSERT INTO "baselines" VALUES(2,'shop','plant','{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.001,"product":"plant"}','2026-12-21T10:10:50+00:00');
INSERT INTO "baselines" VALUES(3,'kiosk','plant','{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.001,"product":"plant"}','2026-12-21T10:10:50+00:00');
CREATE TABLE buyers (
	name TEXT NOT NULL, 
	key_hash TEXT, 
	added_at TEXT NOT NULL, 
	PRIMARY KEY (name), 
	UNIQUE (key_hash)
);
INSERT INTO "buyers" VALUES('shop','68062d582d7f018676260137c7c3050b64517bb8f52684d19b66b12e39f76445','2026-12-21T10:10:50+00:00');
INSERT INTO "buyers" VALUES('kiosk',NULL,'2026-12-21T10:10:50+00:00');
CREATE TABLE contracts (
	number INTEGER NOT NULL, 
	id TEXT NOT NULL, 
	buyer TEXT NOT NULL, 
	product TEXT NOT NULL, 
	baseline TEXT NOT NULL, 
	terms TEXT NOT NULL, 
	signed_at TEXT NOT NULL, 
	rebate DOUBLE NOT NULL, 
	savings DOUBLE NOT NULL, 
	PRIMARY KEY (number), 
	UNIQUE (id)
);
INSERT INTO "contracts" VALUES(1,'cd991b7c-a358-4ea0-a295-78b02fb21e38','','plant','{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.001,"product":"plant"}','{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.01,"product":"plant"}','2026-12-21T10:10:49+00:00',0.25,1.9806108476726791423e+01);
INSERT INTO "contracts" VALUES(2,'2346c608-6419-485c-8547-cf62f5e1a823','shop','plant','{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.001,"product":"plant"}','{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.01,"product":"plant"}','2026-12-21T10:10:50+00:00',0.5,1.9806108476726791423e+01);
INSERT INTO "contracts" VALUES(3,'3376472b-518d-4102-828c-11fd39337714','shop','plant','{"demand":{"levels":[0.5,2.0,8.0],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.001,"product":"plant"}','{"demand":{"levels":[2.924766518389376,2.389694619026864,2.6308741378520963],"transitions":[[0.6,0.3,0.1],[0.3,0.4,0.3],[0.4,0.2,0.4]]},"stockout_probability":0.0049293588332807205,"product":"plant"}','2026-12-21T10:10:55+00:00',1.72390356945941434219e+01,3.41508935773586301824e+01);
CREATE TABLE ledger_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT ledger_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "ledger_version" VALUES('0001');
CREATE INDEX baselines_in_force ON baselines (buyer, product, number);
CREATE INDEX contracts_in_force ON contracts (buyer, product, number);
COMMIT;
