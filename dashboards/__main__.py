from dashboards.files import FOLDER, write

print(f"wrote {write(FOLDER)} dashboards to {FOLDER}")
