"""One hour in each layout. 10 MW are sold at $30 for 14:00 on 3 April, and 22 MW are made."""

from tests.shadow.folders import power, table

PJM = (
    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
    "system_energy_price_{0},total_lmp_{0},congestion_price_{0},marginal_loss_price_{0},row_is_current,version_nbr"
)
NYISO = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)",'
NYISO += '"Marginal Cost Congestion ($/MWHr)"'
ERCOT_DA = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"
ERCOT_RT = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
ERCOT_RT += "SettlementPointPrice,DSTFlag"
SCED = "SCEDTimestamp,RepeatedHourFlag,SettlementPoint,LMP"
GRIDSTATUS = "Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss"


def positions(bus, offset):
    start = f"2026-04-03T14:00{offset}"
    return {"awards": power(bus, start, 10), "meter": power(bus, start, 22)}


# 12 MW for five minutes are 1 MWh, so real time pays the sum of the prices: 20 + 21 + ... + 31 = 306.
PJM_HOUR = positions("ALDER", "-04:00") | {
    "da_prices": table(
        PJM.format("da"),
        "4/3/2026 6:00:00 PM,4/3/2026 2:00:00 PM,901,ALDER,138 KV,T1,GEN,WEST,27.00,30.000000,2.5,0.5,True,1",
        "4/3/2026 6:00:00 PM,4/3/2026 2:00:00 PM,902,BIRCH,138 KV,T1,LOAD,WEST,27.00,,,,True,1",
    ),
    "rt_prices": table(
        PJM.format("rt"),
        *(
            f"4/3/2026 6:{5 * n:02}:00 PM,4/3/2026 2:{5 * n:02}:00 PM,"
            f"901,ALDER,,,GEN,,19,{20 + n},{n},1,True,1"
            for n in range(12)
        ),
    ),
}
# The same prices by their ends, between two that belong to other hours.
NYISO_HOUR = positions("N.Y.C.", "-04:00") | {
    "da_prices": table(
        NYISO, '"04/03/2026 14:00","N.Y.C.",61761,30,2,-5', '"04/03/2026 15:00","N.Y.C.",61761,9,0,0'
    ),
    "rt_prices": table(
        NYISO,
        *(
            f'"04/03/2026 {14 + n // 12}:{5 * n % 60:02}:00","{name}",{ptid},{19 + n},1,0'
            for n in range(14)
            for name, ptid in (("N.Y.C.", 61761), ("WEST", 61752))
        ),
    ),
}
# 12 MW for a quarter are 3 MWh: 3 * (21 + 22 + 23 + 24) = 270.
ERCOT_HOUR = positions("LZ_WEST", "-05:00") | {
    "da_prices": table(ERCOT_DA, "04/03/2026,14:00,LZ_WEST, 99,N", "04/03/2026,15:00,LZ_WEST, 30,N"),
    "rt_prices": table(
        ERCOT_RT,
        *(
            f"04/03/2026,15,{n},LZ_WEST,{kind},{base + n},N"
            for n in (1, 2, 3, 4)
            for kind, base in (("LZEW", 40), ("LZ", 20))
        ),
    ),
}
# Runs come 18 s after each five minutes. $120 holds for 18 s, $20 for 3,300 s, and $80 for the last 282 s:
# 12 MW * (2,160 + 66,000 + 22,560) / 3,600 = 302.40.
SCED_HOUR = ERCOT_HOUR | {
    "rt_prices": table(
        SCED,
        "04/03/2026 13:55:18,N,LZ_WEST,120",
        *(f"04/03/2026 14:{minute:02}:18,N,LZ_WEST,20" for minute in range(0, 55, 5)),
        "04/03/2026 14:55:18,N,LZ_WEST,80",
    )
}


def frame_row(start, end, market, rest):
    start, end = (f"2026-04-03 {time}-04:00" for time in (start, end))
    return f"{start},{start},{end},{market},{rest}"


# 6 MWh at $20 and 6 MWh at $50 are $420.
GRIDSTATUS_HOUR = positions("ALDER", "-04:00") | {
    "da_prices": table(
        GRIDSTATUS, frame_row("14:00:00", "15:00:00", "DAY_AHEAD_HOURLY", "ALDER,Zone,30,27,2,1")
    ),
    "rt_prices": table(
        GRIDSTATUS,
        frame_row("14:00:00", "14:15:00", "REAL_TIME_15_MIN", "ALDER,Zone,20,20,0,0"),
        frame_row("14:15:00", "14:30:00", "REAL_TIME_15_MIN", "ALDER,Zone,20,20,0,0"),
        frame_row("14:30:00", "14:45:00", "REAL_TIME_15_MIN", "ALDER,Zone,50,44,5,1"),
        frame_row("14:45:00", "15:00:00", "REAL_TIME_15_MIN", "ALDER,Zone,50,44,5,1"),
    ),
}
HOURS = {
    "pjm": (PJM_HOUR, 306),
    "nyiso": (NYISO_HOUR, 306),
    "ercot": (ERCOT_HOUR, 270),
    "sced": (SCED_HOUR, 302.40),
    "gridstatus": (GRIDSTATUS_HOUR, 420),
}
