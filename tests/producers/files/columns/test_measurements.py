import pytest

TABLES = [
    'time,sensor,regressor,value\n1,a,"[0.5, -2]",1.5\n2,b,"[1e-3, 4]",3\n',
    "time,sensor,regressor,value\n1,a,0.5 -2,1.5\n2,b,0.001;4,3\n",
    "time,sensor_id,x2,x1,y\n1,a,-2,0.5,1.5\n2,b,4,0.001,3\n",
    "time;sensor;u_0;u_1;value\n1;a;0,5;-2;1,5\n2;b;0,001;4;3\n",
    '{"time": 1, "sensor": "a", "regressor": [0.5, -2], "value": 1.5}\n'
    '{"time": 2, "sensor": "b", "regressor": [0.001, 4], "value": 3}\n',
]


@pytest.mark.parametrize("table", TABLES)
def test_a_regressor_is_a_list_or_numbered_columns(read, table):
    reading = read(table)
    assert reading.field("kind") == ["measurement"] * 2
    assert reading.field("sensor") == ["a", "b"]
    assert reading.field("regressor") == [[0.5, -2], [0.001, 4]]
    assert reading.field("value") == [1.5, 3]


def test_a_table_without_sensors_has_one(read):
    assert read("x1,x2,y\n1,2,3\n").field("sensor") == ["all"]


def test_a_row_with_a_missing_or_bad_input_is_reported(read):
    reading = read("time,sensor,x1,x2,y\n1,a,1,2,3\n2,a,,2,3\n3,a,1,oops,3\n4,a,5,6,3\n")
    assert reading.bad_lines == [3, 4]
    assert reading.field("regressor") == [[1, 2], [5, 6]]
