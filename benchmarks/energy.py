"""Battery life from the firmware's own counted activity, and how far each assumption moves it."""

from dataclasses import asdict, replace

from spanwatch_sim.nodes.energy import Assumptions, count_activity, daily_charge_mah, life_years

CHANGES = {
    "an oscillator that starts in 2 ms, the board's default": {"oscillator_start_us": 2000},
    "a crystal in place of the radio's TCXO": {"oscillator_ma": 0, "oscillator_start_us": 0},
    "45 mA while recording": {"recording_processor_ma": 45},
    "an IIS3DWB, at 45 mA while recording": {"recording_processor_ma": 45, "sensor_ma": 1.1},
    "50 foreign frames a day": {"false_wakes_per_day": 50},
    "70 false preambles a day": {"false_preambles_per_day": 70},
    "1,000 false preambles a day": {"false_preambles_per_day": 1000},
    "`wake_on_preamble` off": {"wake_on_preamble": False},
    "0.5 mA asleep, as on an unmodified development board": {"asleep_ma": 0.5},
    "no buffer capacitor, so that the cell gives 7 Ah": {"usable_ah": 7},
}


def main() -> None:
    assumed, activity = Assumptions(oscillator_start_us=5000), count_activity(14)
    print("Counted a day: " + ", ".join(f"{name} {mean:.3g}" for name, mean in asdict(activity).items()))
    charges_mah = daily_charge_mah(activity, assumed)
    print("\n| Part | mAh a day |\n|---|--:|")
    for part, charge_mah in charges_mah.items():
        print(f"| {part} | {charge_mah:.2f} |")
    print(f"| all | {sum(charges_mah.values()):.2f} |")
    cases = {
        "as assumed, with a patrol every day": life_years(activity, assumed),
        "a patrol every week": life_years(count_activity(14, patrol_every_days=7), assumed),
        "the strongest vehicle of five minutes, or an empty road": life_years(
            count_activity(14, vehicles=1), assumed
        ),
    }
    cases |= {case: life_years(activity, replace(assumed, **change)) for case, change in CHANGES.items()}
    receiving_mah = 24 * assumed.receive_ma + sum(charges_mah.values()) - charges_mah["listening"]
    cases["for comparison: receiving all day"] = 1000 * assumed.usable_ah / receiving_mah / 365.25
    print("\n| Case | Years |\n|---|--:|")
    for case, years in cases.items():
        print(f"| {case} | {years:.1f} |")


if __name__ == "__main__":
    main()
