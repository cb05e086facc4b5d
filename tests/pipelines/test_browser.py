import os
import re
import shutil
import socket

import pytest
from PIL import Image
from selenium import webdriver
from selenium.common import WebDriverException
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait
from small_models import RAMP, write

pytestmark = pytest.mark.browser

FLAGS = [
    "--headless",
    "--window-size=1500,1000",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def open_browser():
    chromium, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    assert chromium and driver, "install Chromium and ChromeDriver"
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


@pytest.fixture
def browser():
    with open_browser() as opened:
        yield opened


def click(browser, text):
    def clicked(_):
        for element in browser.find_elements(By.XPATH, f"//*[normalize-space(text())='{text}']"):
            if element.is_displayed():
                element.click()
                return True
        return False

    WebDriverWait(browser, 90, ignored_exceptions=[WebDriverException]).until(clicked, text)


def image_widths(browser):
    return browser.execute_script("return [...document.images].map(image => image.naturalWidth)")


def test_a_run_and_its_plot_are_found_in_the_ui(browser, shs_cli, spawn, wait_for, here):
    write(here, ramp_yaml=RAMP)
    folder = shs_cli("simulate model=ramp.yaml theta.speed=2 --json", raw=True).folder
    server = spawn("shs ui --port 0")
    address, port = re.search(r"http://127\.0\.0\.1:(\d+)\S*", server.stdout.readline()).group(0, 1)
    browser.get(address)
    for text in ("simulate theta.speed=2", "Artifacts", "path.png"):
        click(browser, text)
    width = Image.open(folder / "path.png").width
    wait_for(lambda: width in image_widths(browser), seconds=60)

    assert "in use" in shs_cli(f"ui --port {port}", raw=True).stderr
    server.terminate()
    wait_for(lambda: not is_listening(int(port)), seconds=60)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_the_report_shows_its_plots_and_users_html_as_text(browser, shs_cli, here):
    html = "<img src=x onerror=document.title=1><script>document.title=2</script>"
    study = "steps: {first: {run: simulate, with: {model: ramp.yaml}}}"
    write(here, ramp_yaml=f"{RAMP}description: {html}\n", study_yaml=study)
    alone = shutil.copy(shs_cli("run study.yaml").json["report"], here / "alone.html")
    browser.get(alone.as_uri())
    assert browser.title == "study"
    assert html in browser.find_element(By.TAG_NAME, "body").text
    (width,) = image_widths(browser)
    assert width > 600
