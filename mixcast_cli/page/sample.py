"""The sample that the empty page offers: made-up sales, with the faults that real ones have."""

import numpy as np
import pandas as pd

PRODUCTS = {
    "Bakery": ("Baguette", "Croissant", "Rye bread", "Cinnamon bun"),
    "Dairy": ("Whole milk", "Butter", "Yoghurt", "Cheddar"),
    "Drinks": ("Orange juice", "Lemonade", "Coffee beans", "Mineral water"),
}
LAST_DAY = "2025-11-30"  # so that Christmas falls in the next four weeks
WEEKDAY_FACTORS = np.array([0.9, 0.85, 0.9, 1.0, 1.2, 1.35, 0.8])
CHRISTMAS_FACTORS = {22: 1.4, 23: 1.8, 24: 1.5, 25: 0.2, 26: 0.5}  # by day of December
PROMOTED_SHARE = 0.12  # of the weeks
PROMOTION_FACTOR = 1.35
ELASTICITY = -1.5


def _product(dates: pd.DatetimeIndex, random: np.random.Generator) -> pd.DataFrame:
    weeks = np.arange(len(dates)) // 7
    promotion = (random.random(weeks[-1] + 1) < PROMOTED_SHARE)[weeks]
    relative_price = random.choice([0.9, 1, 1, 1, 1.1], weeks[-1] + 1)[weeks]
    yearly = 1 + 0.2 * np.sin(2 * np.pi * (dates.day_of_year.to_numpy() / 365 + random.random()))
    trend = np.linspace(1, random.uniform(0.8, 1.3), len(dates))
    christmas = np.where(dates.month == 12, [CHRISTMAS_FACTORS.get(day, 1) for day in dates.day], 1)
    demand = random.lognormal(4, 0.7) * trend * yearly * christmas * WEEKDAY_FACTORS[dates.day_of_week]
    demand *= relative_price**ELASTICITY * PROMOTION_FACTOR**promotion
    price = (relative_price * random.uniform(1, 6)).round(2)
    return pd.DataFrame({"date": dates, "units": random.poisson(demand), "price": price, "promotion": 1 * promotion})


def sample_sales(products: int = 12, days: int = 728) -> pd.DataFrame:
    """Daily sales. The second product has a spike near its end, the third's feed has stopped, and the fourth is new."""
    random = np.random.default_rng(0)
    dates = pd.date_range(end=LAST_DAY, periods=days)
    known = [(category, name) for category, names in PRODUCTS.items() for name in names]
    tables = []
    for index in range(products):
        lap, place = divmod(index, len(known))
        category, name = known[place]
        table = _product(dates, random).assign(product=f"{name} {lap + 1}" if lap else name, category=category)
        if index == 1:
            table.loc[days - 6, "units"] *= 5
        tables.append({2: table[:-12], 3: table[-20:]}.get(index, table))
    return pd.concat(tables, ignore_index=True)[["date", "product", "category", "units", "price", "promotion"]]
