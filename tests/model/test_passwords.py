import re

import pytest

from controller.model.passwords import generate_password, hash_password, hash_rounds, matches
from controller.model.settings import Secret


@pytest.mark.parametrize("secret", [Secret("pässword"), Secret(hash_password("pässword"), True)])
def test_only_the_password_itself_matches(secret):
    assert matches(secret, "pässword")
    assert matches(secret, "pässword".encode())
    for wrong in ("", "pässwor", "pässword ", "PÄSSWORD", b"\xff", "\ud800"):
        assert not matches(secret, wrong)


def test_a_hash_is_salted_and_is_not_itself_the_password():
    stored = hash_password("same")
    assert stored != hash_password("same")
    assert not matches(Secret(stored, hashed=True), stored)


def test_a_hash_carries_its_cost():
    stored = hash_password("sesame", rounds=7)
    assert hash_rounds(stored) == 7
    assert matches(Secret(stored, hashed=True), "sesame")


def test_a_hash_that_is_already_in_a_site_file_keeps_working():
    stored = (
        "pbkdf2-sha256:1000:0f01d5f019a4946959dbf9fe936be101:"
        "f0202efbc9a72b2b4b239cbf632fa5e05597ce2438b6b1706ec5119499f83e75"
    )
    assert matches(Secret(stored, hashed=True), "85aa396e8f3dfdfafe122c74ad91ffe4")


def test_a_damaged_hash_matches_nothing():
    assert not matches(Secret(hash_password("sesame")[:-2], hashed=True), "sesame")


def test_a_generated_password_suits_both_versions_of_ocpp():
    assert re.fullmatch("[0-9a-f]{32}", generate_password())
    assert generate_password() != generate_password()
