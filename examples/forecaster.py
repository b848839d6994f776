"""A forecaster on the live feed: smart persistence, which holds the clear-sky index for ten minutes.

python examples/forecaster.py localhost:9092 [TOPIC]
"""

import asyncio
import json
import sys
from datetime import datetime, timedelta

from aiokafka import AIOKafkaConsumer

HORIZON = timedelta(minutes=10)


async def main(servers: str, topic: str = "heliowatch.live") -> None:
    latest: dict[str, tuple[datetime, float]] = {}  # each site's last step, and its clear-sky GHI
    options = {"bootstrap_servers": servers, "group_id": "forecaster", "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(topic, **options) as consumer:
        async for message in consumer:
            row = json.loads(message.value)
            if row["channel"] != "ghi":
                continue
            site, time, clear = row["site"], datetime.fromisoformat(row["time"]), row["clear_sky"]
            before, clear_before = latest.get(site, (None, 0))
            if before and time <= before:  # a row can be repeated after a failure; the repeat is identical
                continue
            latest[site] = time, clear
            if before and row["value"] is not None and clear > 50:
                clear_then = max(0, clear + (clear - clear_before) * HORIZON / (time - before))
                forecast = row["value"] / clear * clear_then
                print(f"{site} {time + HORIZON:%Y-%m-%dT%H:%MZ} {forecast:.0f} W/m² ({row['source']})", flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
