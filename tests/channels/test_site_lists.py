import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pytest

import ibfd_pipeline as ibfd

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::UserWarning")]
SITES = "lat,lon\n48.137,-11.575\n48.139,-11.572\n"


def zipped(data, names=("sites.csv",)):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return stream.getvalue()


def read(text, name="sites.csv", **settings):
    Path(name).write_bytes(text.encode() if isinstance(text, str) else text)
    return ibfd.draw_channels(positions_file=name, subchannels=1, **settings)


def offset(text):
    channels = read(text)
    return np.diff(channels.bs_x_m).item(), np.diff(channels.bs_y_m).item()


@pytest.mark.parametrize(
    ("rows", "metres"),
    [
        # Flinders Peak to Buninyong, the worked example of Vincenty's formulae.
        ("37°57'03.72030\"S,144°25'29.52440\"E\n37°39'10.15610\"S,143°55'35.38390\"E", 54_972.271),
        # A degree is 111,319.5 m along the equator, and 111,694 m along a meridian at a pole.
        ("0,179.999\n0,-179.999", 222.639),
        ("89.999,20\n89.999,-160", 223.388),
        ("-89.999,0\n-89.999,90", 111.694 * np.sqrt(2)),
    ],
)
def test_distances_are_those_on_the_ellipsoid(rows, metres):
    assert np.hypot(*offset(f"latitude,longitude\n{rows}")) == pytest.approx(metres, rel=1e-5)


def test_x_points_east_and_y_north():
    # At 60°, a degree is 55,800 m of longitude and 111,412 m of latitude.
    assert offset("lon,lat\n10,59.999\n10.001,60.001") == pytest.approx((55.8, 222.824), rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffOur sites;\r\n;\r\nLAT;LON\r\n48,137;-11,575\r\n48,139;-11,572\r\n",
        "Latitude (°);Longitude (deg)\n48.137;−11.575\n48.139;-11.572",
        'lat,lng\n°,°\n"48,137","-11,575"\n"48,139","-11,572"',
        "lat;lon\n48º08′13,2″N;11°34′30″W\n４８.１３９;-11.572",
        "kind\tlat\tlong\nBS\t48.137° N\t11.575° W\nBS\tN 48.139\tW 11.572",
        "radio,cell,unit,lon,lat\nLTE,1,0,-11.575,48.137\nLTE,2,0,-11.575,48.137\n"
        "GSM,3,,-11.572,48.139\nNR,4,7,-11.5750,48.1370",
        "lat,lon,coverage,source\n48.137,-11.575,good,user\n48.139,-11.572,average,survey",
        "name,lat,lon,users\nMean Street,48.137,-11.575,4\nTotal,48.139,-11.572,9",
    ],
)
def test_a_list_in_degrees_gives_one_network_however_it_is_saved(text):
    assert read(text).equals(read(SITES))


@pytest.mark.parametrize(
    ("suffix", "compress"),
    [("gz", gzip.compress), ("bz2", bz2.compress), ("XZ", lzma.compress), ("zip", zipped)],
)
def test_a_compressed_list_is_read_unless_it_is_cut_off(suffix, compress):
    data = compress(SITES.encode())
    assert read(data, f"sites.csv.{suffix}").equals(read(SITES))
    with pytest.raises(ibfd.InputError, match="cannot be unpacked"):
        read(data[:-12], f"sites.csv.{suffix}")


def test_spaces_between_thousands_leave_the_comma_to_the_decimals():
    assert offset("x_m;y_m\n0;0\n1 150,5;1 300,125") == (1150.5, 1300.125)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_degree_signs_and_dashes_are_read_in_each_usual_encoding(encoding):
    text = "name;lat;lon\nSüd;48,137°;–11,575°\nÉglise;48,139°;–11,572°\n"
    assert read(text.encode(encoding)).equals(read(SITES))


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ('{\n "type": "FeatureCollection",\n "features": []}', "GeoJSON"),
        ('[{"lat": 48.1, "lon": 11.5}]', "JSON"),
        ('<?xml version="1.0"?>\n<kml></kml>', "KML"),
        (zipped("<kml></kml>", ["doc.kml"]), "binary"),
        (zipped("<a/>", ["[Content_Types].xml", "xl/workbook.xml"]), "spreadsheet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "spreadsheet"),
    ],
    ids=["geojson", "json", "kml", "kmz", "xlsx", "xls"],
)
def test_another_format_is_named_as_such(data, name):
    with pytest.raises(ibfd.InputError, match=name):
        read(data)


def test_users_in_degrees_share_the_origin_of_the_sites():
    channels = read("kind,lat,lon\nbs,0,30\nuser,0,30.001")
    assert (channels.user_x_m - channels.bs_x_m).item() == pytest.approx(111.3195, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "x_m,y_m\n0,0\n250,-30\n0,0",
        "kind;X (km);Y (km)\nbs;0;0\nbs;0,25;-0,03",
        "kind,x_m,y_m,unit\nbs,0,0,km\nbs,0.25,-0.03,km",
        "kind,x_m,y_m,unit\nbs,0,0,miles\nbs,0.1553428,-0.01864114,miles",
        "kind,x_m,y_m,unit\nbs,0,0,roof\nbs,250,-30",
        "kind,x_m,y_m,lat,lon\nbs,0,0,1,1\nbs,250,-30,2,2",
    ],
)
def test_lengths_come_in_metres(text):
    assert offset(text) == pytest.approx((250, -30))


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("name,x_m,y_m\nA,0,0\nB,90,0\nC,0,90\nD,90,90", {}),
        ("name,x_m,y_m\nA,0,0\nB,90,0\nC,0,90\nTotal,90,70", {}),
        ("kind,lat,lon\nbs,0,0\nbs,0,0.00001\nbs,0,0.001\nbs,0,0.002", {}),
        ("kind,x_m,y_m\nbs,0,0\nbs,3,0\nbs,0,3\nbs,3,3", {"min_distance_m": 1}),
    ],
)
def test_sites_that_only_resemble_a_total_or_sectors_are_cells(text, settings):
    assert read(text, **settings).sizes["bs"] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kind,x_m,y_m\nbs,11.575,48.137\nbs,11.572,48.139", "If they are degrees"),
        (SITES + "48.13701,-11.575", "lines 2 and 4: lie within 10 m"),
        ("type,lat,lon\nbs,1,1\nUE,1,1.001", "line 3: holds 'UE'"),
        ("Node type,lat,lon\nmacro,1,1\nuser,1,1.001", "line 3: holds 'user'"),
        (",lat,lon\nBS 1,1,1\nUE 1,1,1.001", "line 3: holds 'UE 1'"),
        ("is_user,lat,lon\n0,1,1\n1,1,1.001", "has the column is_user"),
        ("name,lat,lon\nA,1,1\nB,1,1.01\nC,1.01,1\nAverage,1.003,1.003", "line 5: is the sum or"),
        ("lat,lon\n139.69,35.68", "line 2: latitude needs degrees within ±90"),
        ("lat;lon\n48.137.154;11.576.124", "line 2: longitude needs degrees"),
        ("lat,lon\n48.1 E,11.5", "line 2: latitude"),
        (SITES + "0,0", "line 4: lies .* km from"),
        ("name,x_m,y_m\nA,1,2\nB,90,5\nTotal,91,7", "line 4: is the sum or the mean"),
        ("x,y\n1,2", "latitude and longitude"),
        ("kind,x_m,ym\nbs,1,2", "line 1: the header lacks y_m"),
        ("Sites\nlat,longitud\n1,2", "line 2: the header lacks longitude"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(text, message):
    with pytest.raises(ibfd.InputError, match=message):
        read(text)
