BEGIN TRANSACTION;
CREATE TABLE beds (bed TEXT PRIMARY KEY, retired INTEGER NOT NULL, reports_itself INTEGER NOT NULL);
INSERT INTO "beds" VALUES('bed-1',0,1);
CREATE TABLE events (part INTEGER, key TEXT, t REAL, event TEXT, UNIQUE (part, key));
INSERT INTO "events" VALUES(1,'command mark-100.0',100.0,'{"type":"command","command":{"type":"mark","id":"mark-100.0","text":"Turned","by":"Sam"},"ok":true,"answer":"Done."}');
INSERT INTO "events" VALUES(1,'alert 4',130.0,'{"type":"alert","id":"r1-plateau_wave","kind":"plateau_wave","priority":"high","text":"Something.","ended":false,"late":false,"unwatched":false}');
INSERT INTO "events" VALUES(1,'exam e1 left',140.0,'{"type":"exam","exam":{"id":"e1","side":"left","source":"typed","quality":"degraded","age_s":0,"fv_sys":80.0,"fv_dia":8.0,"fv_mean":28.0,"pi":2.57,"flow":"poor","screen":"abnormal","screen_reasons":[],"pressure_mmhg":90.0,"nicp":44.0,"nicp_low":20.0,"nicp_high":70.0,"ncpp":null,"nicp_withheld":null,"change":null,"pi_change":null,"since_last_s":null,"text":""}}');
CREATE TABLE new_patients (bed TEXT, run TEXT, t REAL, PRIMARY KEY (bed, run, t));
CREATE TABLE parts (
    id INTEGER PRIMARY KEY, bed TEXT, stay TEXT, run TEXT, first_t REAL, last_t REAL, age_from REAL,
    UNIQUE (bed, stay, run)
);
INSERT INTO "parts" VALUES(1,'bed-1','s','r1',100.0,140.0,1.79870397325225806232e+09);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, bed TEXT, run TEXT, before INTEGER, replay INTEGER,
    boot TEXT, origin REAL, date REAL, date_is_sure INTEGER, own_date REAL, own_date_is_sure INTEGER,
    UNIQUE (bed, run)
);
INSERT INTO "runs" VALUES(1,'bed-1','r1',NULL,0,'a-boot',900.0,1.7987039132543535232e+09,0,1.79870394325236392018e+09,NULL);
CREATE TABLE stays (bed TEXT, stay TEXT, label TEXT, PRIMARY KEY (bed, stay));
INSERT INTO "stays" VALUES('bed-1','s','A.B.');
CREATE TABLE viewer (secret TEXT NOT NULL);
INSERT INTO "viewer" VALUES('sample');
CREATE TABLE windows (
    part INTEGER, t REAL, nicp INTEGER, low INTEGER, high INTEGER, rise INTEGER, degraded INTEGER, standby INTEGER, ncpp INTEGER, abp INTEGER, cuff INTEGER, hr INTEGER, fv INTEGER, pi INTEGER, icp INTEGER, score INTEGER, mx INTEGER, prx INTEGER, nprx INTEGER, fv_left INTEGER, pi_left INTEGER, fv_right INTEGER, pi_right INTEGER, PRIMARY KEY (part, t)
) WITHOUT ROWID;
INSERT INTO "windows" VALUES(1,110.0,1100,100,2100,NULL,0,0,7900,9000,NULL,7000,NULL,NULL,NULL,NULL,31,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "windows" VALUES(1,120.0,3500,2500,4500,NULL,0,0,5500,9000,NULL,7000,NULL,NULL,NULL,NULL,31,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "windows" VALUES(1,130.0,1300,300,2300,NULL,0,0,7700,9000,NULL,7000,NULL,NULL,NULL,NULL,31,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "windows" VALUES(1,140.0,3000,2000,4000,NULL,0,0,6000,9000,NULL,7000,NULL,NULL,NULL,NULL,NULL,NULL,NULL,2800,260,NULL,NULL);
COMMIT;
PRAGMA user_version = 2;
