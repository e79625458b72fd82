-- A state file as format 1 wrote it. It must open in every later version, so never change it.
BEGIN TRANSACTION;
CREATE TABLE actions (id INTEGER PRIMARY KEY, at_s REAL NOT NULL, record TEXT NOT NULL);
INSERT INTO "actions" VALUES(1,1893976420.0,'{"kind": "action", "at": "2030-01-07 00:33:40+00:00", "evse": ["B", 1], "details": {"action": "set_need", "by": "driver", "energy_kwh": 9, "override": true}}');
INSERT INTO "actions" VALUES(2,1893976420.0,'{"kind": "action", "at": "2030-01-07 00:33:40+00:00", "evse": ["B", 1], "details": {"action": "set_priority", "by": "operator", "priority": 2}}');
INSERT INTO "actions" VALUES(3,1893976420.0,'{"kind": "action", "at": "2030-01-07 00:33:40+00:00", "evse": null, "details": {"action": "set_site_limit", "by": "operator", "name": "dimming", "until": "2030-01-07T03:03:40+00:00", "power_limit_kw": 4.2, "start": "2030-01-07T02:13:40+00:00"}}');
INSERT INTO "actions" VALUES(4,1893976420.0,'{"kind": "action", "at": "2030-01-07 00:33:40+00:00", "evse": null, "details": {"action": "set_prices", "by": "operator", "prices": 1}}');
INSERT INTO "actions" VALUES(5,1893976420.0,'{"kind": "action", "at": "2030-01-07 00:33:40+00:00", "evse": ["C", 1], "details": {"action": "book", "by": "operator", "arrival": "2030-01-07T11:40:20+00:00", "due": "2030-01-07T14:27:00+00:00", "energy_kwh": 5, "token": "Van 3", "accepted": true, "booking": 1}}');
CREATE TABLE evses (
        charger TEXT NOT NULL, number INTEGER NOT NULL, record TEXT NOT NULL,
        PRIMARY KEY (charger, number)
    );
INSERT INTO "evses" VALUES('C',1,'{"evse": {"id": ["C", 1], "lines": [0], "max_a": 16.0, "min_a": 6.0, "fallback_a": 0.0, "circuits": [], "phase_switching": false}, "commissioned": true, "default_a": 0.0, "default_confirmed": true, "grants": [], "slowest_offset_s": 0.0, "draw_a": [0.0, 0.0, 0.0], "excess_a": [0.0, 0.0, 0.0], "session": null, "displaced": [], "ended": []}');
INSERT INTO "evses" VALUES('A',1,'{"evse": {"id": ["A", 1], "lines": [0], "max_a": 16.0, "min_a": 6.0, "fallback_a": 0.0, "circuits": [], "phase_switching": false}, "commissioned": true, "default_a": 0.0, "default_confirmed": true, "grants": [], "slowest_offset_s": 0.0, "draw_a": [0.0, 0.0, 0.0], "excess_a": [0.0, 0.0, 0.0], "session": null, "displaced": [], "ended": [{"transaction": "A-1b8f9acc6b0-1", "first_stamp_s": 1893974460.059, "last_stamp_s": 1893976259.979, "id_free": false}]}');
INSERT INTO "evses" VALUES('B',1,'{"evse": {"id": ["B", 1], "lines": [0], "max_a": 16.0, "min_a": 6.0, "fallback_a": 0.0, "circuits": [], "phase_switching": false}, "commissioned": true, "default_a": 0.0, "default_confirmed": true, "grants": [{"current_a": 16.0, "lines": [0], "transaction": "B-1b8f9c9c440-1", "fallback_a": 0.0, "lease_end_s": 1893978000.0, "end_stamp_s": 1893978000.0, "gone_s": Infinity}], "slowest_offset_s": 0.0, "draw_a": [16.0, 0.0, 0.0], "excess_a": [0.0, 0.0, 0.0], "session": {"id": "2ef62e11ed86", "transaction": "B-1b8f9c9c440-1", "arrival_s": 1893976360.06, "lines": [0], "most_phases": 0, "first_stamp_s": 1893976359.979, "id_free": false, "id_token": null, "energy_kwh": 9, "energy_from": "driver", "due_s": 1893994359.979, "due_from": "car", "overridden": ["energy"], "dated": false, "energy": {"counted_kwh": 0.028520000000018628, "estimated_kwh": 0.030646222241719565, "register_wh": 1250028.52, "register_s": 1893976390.02, "register_stamp_s": 1893976389.979, "resolution_wh": 1.0}, "cost": 0.017749866672521458, "min_a": 6.0, "max_a": 80.0, "switched": false, "priority": 2, "paused": false, "booking": null, "since_s": 1893976360.06, "runs": 1, "ready_s": null}, "displaced": [], "ended": []}');
CREATE TABLE facts (name TEXT PRIMARY KEY, value NOT NULL);
INSERT INTO "facts" VALUES('now_s',1893976420.00001);
INSERT INTO "facts" VALUES('wall_offset_s',0.0);
INSERT INTO "facts" VALUES('inode','2154731');
INSERT INTO "facts" VALUES('site','{"limits": {"dimming": {"start_s": 1893982420.0, "end_s": 1893985420.0, "line_limit_a": null, "power_limit_kw": 4.2}}, "prices": [{"start_s": 1893976420.0, "end_s": 1893980020.0, "per_kwh": 0.1}], "bookings": [{"id": 1, "evse": ["C", 1], "arrival_unix_s": 1894016420.0, "due_unix_s": 1894026420.0, "energy_kwh": 5, "id_token": "CAFE01", "phases": null, "movable": false}], "last_booking": 1, "habits": {"d88f57815de5fb73": [[0.9999999999999998, 1799.920000076294]]}}');
CREATE TABLE load (
        at_s INTEGER PRIMARY KEY,
        l1_a REAL NOT NULL, l2_a REAL NOT NULL, l3_a REAL NOT NULL,
        l1_limit_a REAL NOT NULL, l2_limit_a REAL NOT NULL, l3_limit_a REAL NOT NULL
    );
INSERT INTO "load" VALUES(1893974400,0.0,0.0,0.0,16.0,16.0,16.0);
INSERT INTO "load" VALUES(1893974460,16.0,0.0,0.0,16.0,16.0,16.0);
INSERT INTO "load" VALUES(1893974520,16.0,0.0,0.0,16.0,16.0,16.0);
INSERT INTO "load" VALUES(1893974580,16.0,0.0,0.0,16.0,16.0,16.0);
INSERT INTO "load" VALUES(1893974640,16.0,0.0,0.0,16.0,16.0,16.0);
INSERT INTO "load" VALUES(1893974700,16.0,0.0,0.0,16.0,16.0,16.0);
CREATE TABLE sessions (id TEXT PRIMARY KEY, departure_s REAL NOT NULL, record TEXT NOT NULL);
INSERT INTO "sessions" VALUES('f33fe09e5c38',1893976260.02,'{"id": "f33fe09e5c38", "evse": ["A", 1], "token": "Van 3", "arrival": "2030-01-07 00:01:00.100000+00:00", "due": "2030-01-07 08:00:59.979000+00:00", "departure": "2030-01-07 00:31:00.020000+00:00", "ready": "2030-01-07 00:17:20.420869+00:00", "energy_kwh": 1.0, "delivered_kwh": 0.9999999999999998, "pauses": 0, "cost": 0.3000000000000002}');
CREATE INDEX sessions_by_departure ON sessions (departure_s);
COMMIT;
PRAGMA user_version = 1;
