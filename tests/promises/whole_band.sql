-- A store with 8 and 256 subcarriers, from before wide bands were reduced. Never regenerate it.
PRAGMA application_id = 1399016547;
PRAGMA user_version = 3;
BEGIN TRANSACTION;
CREATE TABLE runs (id INTEGER PRIMARY KEY, started TEXT, build TEXT, backend TEXT, ranks INTEGER,
  threads INTEGER, config TEXT, checksum INTEGER);
INSERT INTO "runs" VALUES(1,'2026-12-24T15:53:05Z','scatterloc 0.1.0, GNU 12.2.0','cpu (avx2)',1,1,'format_version = 1

[radio]
carrier_hz = 28e9
subcarriers = 4
subcarrier_index = "none"
spacing_hz = 400000
snapshots = 1

[tx]
position = [20, 0, 8]
array = [3, 3]
orientation_deg = [180, 0, 0]
spacing_wavelengths = 0.5
beams = "none"
calibration = "none"
pattern = "isotropic"
phase_error_deg = 0
gain_error_db = 0
orientation_error_deg = 0

[rx]
position = [0, 0, 2]
array = [3, 2]
orientation_deg = [0, 0, 0]
spacing_wavelengths = 0.5
beams = "none"
calibration = "none"
pattern = "isotropic"
phase_error_deg = 0
gain_error_db = 0
orientation_error_deg = 0
unknown = "none"
assume_direct = false
clock_range_s = 1e-07
heading_range_deg = 20

[channel]
sampling = "rejection"
snr_reference = "signal"

[esprit]
clustering = "kmeans"
clusters = 2
dbscan_radius = 1
dbscan_min_points = 1
weighting = "equal"
rank = "auto"
max_sweeps = 300
tolerance = 1e-05

[ml]
max_paths = 128
surfaces = 2

[[surface]]
name = "facade"
center = [10, 10, 5]
normal = [0, -1, 0]
size = [20, 10]
scatter_points = 2
scattering = "sweep"
alpha = "sweep"
reflection = 1
specular = false

[[surface]]
name = "ground"
center = [10, 0, 0]
normal = [0, 0, 1]
size = [20, 20]
scatter_points = 2
scattering = "sweep"
alpha = "sweep"
reflection = 1
specular = false

[sweep]
snr_db = [20]
scattering = [0.6]
alpha = [10]
los = [true]
method = ["esprit"]
selection = ["all"]
trials = 2
seed = 1
bound_trials = 0
stop_width = 0
min_trials = 100

[sweep.axes]
"radio.subcarriers" = [8, 256]
',529867496);
CREATE TABLE series (id INTEGER PRIMARY KEY, method TEXT, selection TEXT, los INTEGER,
  scattering REAL, alpha REAL, snr_db REAL, settings TEXT, checksum INTEGER,
  UNIQUE (method, selection, los, scattering, alpha, snr_db, settings));
INSERT INTO "series" VALUES(1,'esprit','all',1,0.6,10.0,20.0,'radio.subcarriers = 8',1741277610);
INSERT INTO "series" VALUES(2,'esprit','all',1,0.6,10.0,20.0,'radio.subcarriers = 256',1759452370);
CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER);
INSERT INTO "settings" VALUES('channel.sampling','"rejection"',2036921005);
INSERT INTO "settings" VALUES('channel.snr_reference','"signal"',1727307737);
INSERT INTO "settings" VALUES('esprit.clustering','"kmeans"',1680638063);
INSERT INTO "settings" VALUES('esprit.clusters','2',909928439);
INSERT INTO "settings" VALUES('esprit.dbscan_min_points','1',1625871246);
INSERT INTO "settings" VALUES('esprit.dbscan_radius','1',2022311424);
INSERT INTO "settings" VALUES('esprit.max_sweeps','300',379560834);
INSERT INTO "settings" VALUES('esprit.rank','"auto"',1435648777);
INSERT INTO "settings" VALUES('esprit.tolerance','1e-05',1836675968);
INSERT INTO "settings" VALUES('esprit.weighting','"equal"',2079790843);
INSERT INTO "settings" VALUES('ml.max_paths','128',503808740);
INSERT INTO "settings" VALUES('ml.surfaces','2',835691096);
INSERT INTO "settings" VALUES('radio.carrier_hz','28e9',357099482);
INSERT INTO "settings" VALUES('radio.snapshots','1',675151461);
INSERT INTO "settings" VALUES('radio.spacing_hz','400000',166729075);
INSERT INTO "settings" VALUES('radio.subcarrier_index','"none"',1546101972);
INSERT INTO "settings" VALUES('radio.subcarriers','4',1587179954);
INSERT INTO "settings" VALUES('rx.array','[3, 2]',123620495);
INSERT INTO "settings" VALUES('rx.assume_direct','false',1809419507);
INSERT INTO "settings" VALUES('rx.beams','"none"',92617766);
INSERT INTO "settings" VALUES('rx.calibration','"none"',1977775455);
INSERT INTO "settings" VALUES('rx.clock_range_s','1e-07',853364204);
INSERT INTO "settings" VALUES('rx.gain_error_db','0',242958557);
INSERT INTO "settings" VALUES('rx.heading_range_deg','20',2021838506);
INSERT INTO "settings" VALUES('rx.orientation_deg','[0, 0, 0]',304531828);
INSERT INTO "settings" VALUES('rx.orientation_error_deg','0',507572595);
INSERT INTO "settings" VALUES('rx.pattern','"isotropic"',595932235);
INSERT INTO "settings" VALUES('rx.phase_error_deg','0',1865096340);
INSERT INTO "settings" VALUES('rx.position','[0, 0, 2]',123089675);
INSERT INTO "settings" VALUES('rx.spacing_wavelengths','0.5',235140304);
INSERT INTO "settings" VALUES('rx.unknown','"none"',2071847712);
INSERT INTO "settings" VALUES('surface','2 surfaces',540318345);
INSERT INTO "settings" VALUES('surface[0].alpha','"sweep"',423806480);
INSERT INTO "settings" VALUES('surface[0].center','[10, 10, 5]',245111042);
INSERT INTO "settings" VALUES('surface[0].name','"facade"',1712715670);
INSERT INTO "settings" VALUES('surface[0].normal','[0, -1, 0]',393698667);
INSERT INTO "settings" VALUES('surface[0].reflection','1',1207385682);
INSERT INTO "settings" VALUES('surface[0].scatter_points','2',1626381838);
INSERT INTO "settings" VALUES('surface[0].scattering','"sweep"',1418536240);
INSERT INTO "settings" VALUES('surface[0].size','[20, 10]',461636744);
INSERT INTO "settings" VALUES('surface[0].specular','false',1389313986);
INSERT INTO "settings" VALUES('surface[1].alpha','"sweep"',1424803450);
INSERT INTO "settings" VALUES('surface[1].center','[10, 0, 0]',1802540225);
INSERT INTO "settings" VALUES('surface[1].name','"ground"',792105293);
INSERT INTO "settings" VALUES('surface[1].normal','[0, 0, 1]',172820839);
INSERT INTO "settings" VALUES('surface[1].reflection','1',445412567);
INSERT INTO "settings" VALUES('surface[1].scatter_points','2',1582229837);
INSERT INTO "settings" VALUES('surface[1].scattering','"sweep"',656305843);
INSERT INTO "settings" VALUES('surface[1].size','[20, 20]',1068133901);
INSERT INTO "settings" VALUES('surface[1].specular','false',290482178);
INSERT INTO "settings" VALUES('sweep.seed','1',779032079);
INSERT INTO "settings" VALUES('tx.array','[3, 3]',1446400841);
INSERT INTO "settings" VALUES('tx.beams','"none"',1269056169);
INSERT INTO "settings" VALUES('tx.calibration','"none"',245640145);
INSERT INTO "settings" VALUES('tx.gain_error_db','0',1074522817);
INSERT INTO "settings" VALUES('tx.orientation_deg','[180, 0, 0]',369138627);
INSERT INTO "settings" VALUES('tx.orientation_error_deg','0',1315316675);
INSERT INTO "settings" VALUES('tx.pattern','"isotropic"',544162824);
INSERT INTO "settings" VALUES('tx.phase_error_deg','0',1832280089);
INSERT INTO "settings" VALUES('tx.position','[20, 0, 8]',1262468450);
INSERT INTO "settings" VALUES('tx.spacing_wavelengths','0.5',552914512);
CREATE TABLE stages (run INTEGER, stage TEXT, seconds REAL, calls INTEGER, checksum INTEGER,
  PRIMARY KEY (run, stage));
INSERT INTO "stages" VALUES(1,'channel',5.36147006641840562224e-04,4,1839646868);
INSERT INTO "stages" VALUES(1,'mdl',2.31163705575454514473e-03,4,431643198);
INSERT INTO "stages" VALUES(1,'cp',8.8052476130542345345e-03,4,968406744);
INSERT INTO "stages" VALUES(1,'esprit',1.09174999579408904537e-04,4,638953688);
INSERT INTO "stages" VALUES(1,'scoring',7.51300021875067614018e-05,4,1746481567);
CREATE TABLE trials (series INTEGER, trial INTEGER, status TEXT, position_m REAL,
  position_bound_m REAL, paths INTEGER, cp_misfit REAL, clock_offset_s REAL, heading_deg REAL,
  x REAL, y REAL, z REAL, sigma_m REAL, surface_errors BLOB, "position_peb_m" REAL, checksum INTEGER,
  PRIMARY KEY (series, trial)) WITHOUT ROWID;
INSERT INTO "trials" VALUES(1,0,'ok',3.19858127059179286888e+00,1.6378602424229821155e-01,2,3.79396158267911731698e-02,NULL,NULL,-1.5110050773384315903e+00,2.77566181965958946875e+00,1.50655571365948048878e+00,1.27802284395340359779e+00,X'6619AD4051D800421B55AB3FA4C4124190DEE93FA78FB43F6528994151C84441A5573E4120D71B4104EFFE40C3EBB1400000C07F0000C07FFB3B883F23FDC24050C9C54181853D405920C541F4D1BB3EE680673FE520D740DC1C8C40849D1E4017103C41C66D17400000C07F0000C07F',NULL,1411916631);
INSERT INTO "trials" VALUES(1,1,'ok',1.94190465461756800458e+00,1.66920799972015476697e-01,2,4.98844440425633417479e-02,NULL,NULL,-7.65465910752595846133e-01,1.52768185882738549707e-01,3.77812190484318932703e+00,2.61377973914299177593e+00,X'5D3D20418F920142F77D11408DE76D42B58DE53F6AB63E3F3039E3409766E5403E4C80415E94FC4098851E411AED8D400000C07F0000C07F8324E93E49F5043FA8B9D040323B4D3F6047D34100DE553E18E8603EDA579A40D4D3AB3FAF5E0541198B0F416AD128400000C07F0000C07F',NULL,1954027832);
INSERT INTO "trials" VALUES(2,0,'ok',4.99091770222250888378e-02,9.16518716447436163421e-04,5,8.89060140336082709022e-03,NULL,NULL,-3.27472123755647714915e-02,-3.33300325076661962953e-02,2.01754009594339134281e+00,2.81436343208578271246e-02,X'5700353C79B46E3DF940313D5B8F7D3D63C2D23B9B57873C23513D3EA902503C59D7783D345EA13D18D7113D0FA6023D0000C07F0000C07F0113AD398B09C23D040B403FE2B4583C010F2F3ED3C3BC3D3930333E1CF3E83F46CC853F2374FE3E91BB1B3E7C15163F0000C07F0000C07F',NULL,2005058648);
INSERT INTO "trials" VALUES(2,1,'ok',1.13550002662464455394e-01,8.39541453226232549204e-04,4,9.53439702826754456599e-03,NULL,NULL,-3.08518285566634631322e-02,3.60924931733488385532e-02,1.89685398836655050303e+00,1.62987247987022215722e-01,X'EAC6913C7DB5803D8C8AD33C93644D3E334B343D37818D3CD9A7F63A5990E93C0C4A643E0F3C273C3A6FCA3DBD6D4A3D0000C07F0000C07F6C01B63C0D832E3C7CE7F23E89BB173EB6778D4000DE553E18E8603EDA579A40D4D3AB3FAF5E0541868CEB3D6AD128400000C07F0000C07F',NULL,1629295192);
COMMIT;
