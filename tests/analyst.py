"""What an analyst does in Chromium or Firefox. Selenium drives both as they come from the system."""

import base64
import os
import shutil

import pytest
from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import WebDriverWait

PATIENCE_SECONDS = 120
CHROMIUM = ("chromium", "chromium-browser", "google-chrome")


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if not found and not os.environ.get("CI"):
        pytest.skip(f"{names[0]} is not on the PATH")
    assert found, f"{names[0]} is not on the PATH"
    return found


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program(*CHROMIUM)
    for flag in ("--headless", "--no-sandbox", "--disable-background-networking", "--disable-dev-shm-usage"):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))


def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr", "firefox")
    options.add_argument("-headless")
    return webdriver.Firefox(options, webdriver.FirefoxService(program("geckodriver")))


class Analyst:
    def __init__(self, driver):
        self.driver = driver
        driver.set_window_size(1400, 1100)

    def wait(self, condition):
        waiting = WebDriverWait(self.driver, PATIENCE_SECONDS, 0.05, [StaleElementReferenceException])
        return waiting.until(lambda _: condition())

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def find(self, selector):
        return self.wait(lambda: self.all(selector))[0]

    def open(self, address):
        self.driver.get(address)
        self.find("body[aria-busy=false]")

    def text(self, selector):
        return self.find(selector).text

    def click(self, selector):
        def clicked():
            self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", found := self.find(selector))
            return found.is_enabled() and not found.click()

        self.wait(clicked)

    def press(self, keys):
        webdriver.ActionChains(self.driver).send_keys(keys).perform()

    def click_picture(self, x, y, width=640):
        script = "arguments[0].scrollIntoView({block: 'center'}); return arguments[0].getBoundingClientRect()"
        box = self.driver.execute_script(script, self.find("#map"))
        actions, scale = ActionBuilder(self.driver, duration=0), box["width"] / width
        actions.pointer_action.move_to_location(round(box["x"] + x * scale), round(box["y"] + y * scale)).click()
        actions.perform()

    def go_to(self, seconds):
        script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
        self.driver.execute_script(script, self.find("#position"), seconds)

    def draw_line(self, *ends):
        self.click("#tools [value=line]")
        for end in ends:
            self.click_picture(*end)

    def wait_until_counted(self):
        self.find("body[data-files=current]")

    def print(self, path):
        path.write_bytes(base64.b64decode(self.driver.print_page()))
        return path
