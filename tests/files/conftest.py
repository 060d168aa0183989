import pytest

FILES = {
    "zones.csv": """name,market_size,price_sensitivity,leakage,holding_cost
00501,12500.5,800,0.5,1.25
NA,18000,750,0.25,2
Köln,15250,820,0.125,3.5
""",
    "sites.csv": """name,capacity,fixed_cost,inbound_cost
North,9000,1250000.5,1.5
South,11000,900000,2.25
""",
    "lanes.csv": """zone,site,cost
00501,North,1.5
00501,South,2.25
NA,North,3
NA,South,1.125
Köln,North,2
Köln,South,4.75
""",
    "settings.toml": "format = 1\nunit_cost = 6\nhorizon = 1000\n",
}


@pytest.fixture
def folder(tmp_path_factory):
    """Writes the clean problem with some files replaced, by text, bytes or None."""

    def write(**changes):
        path = tmp_path_factory.mktemp("problem")
        for name, text in FILES.items():
            content = changes.get(name.partition(".")[0], text)
            if content is not None:
                (path / name).write_bytes(
                    content if isinstance(content, bytes) else content.encode()
                )
        return path

    return write
