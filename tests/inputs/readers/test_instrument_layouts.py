"""Small files in the layouts that instruments, terminals and scripts write."""

import numpy as np
import pytest

from vlp_assets.inputs.ingest.channels import read_channels

VALUES = [0.25, -1.5, 2.0, 0.125]


def rows(template, scale=1.0):
    """Four rows at 1 kHz. The template takes i, t (seconds times `scale`) and v."""
    lines = [template.format(i=i, t=i * 1e-3 * scale, v=v) for i, v in enumerate(VALUES)]
    return "\n".join(lines) + "\n"


LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
    "Time\t09:51:39.19\n***End_of_Header***\t\n\t\n"
)

# layout: (text, first channel's name, its unit, number of channels)
LAYOUTS = {
    "Rigol, counted": (
        "X,CH2,Start,Increment,\nSequence,Volt,-7e-3,1e-3,\n" + rows("1{i},{v:e},"),
        *("CH2", "V", 1),
    ),
    "Rigol, timed": ("X,CH1,\nSecond,Volt,\n" + rows("{t:e},{v:e},"), "CH1", "V", 1),
    "Rigol, bare X": ('"X","CH1",\n' + rows("{t:e},{v:e},"), "CH1", None, 1),
    "Rigol, units in names": ("Time(s),CH1V,CH2V\n" + rows("{t:e},{v:e},0"), "CH1V", None, 2),
    "Rigol, clock beside the name": (
        "CH1V,t0 =-2.000000e-03s, tInc = 1.000000e-03s,\n" + rows("{v:e},,"),
        *("CH1V", None, 1),
    ),
    "Tektronix, two blocks": (
        "Record Length,4,,0.000,0.25,,Record Length,4,,0.000,7,\n"
        "Sample Interval,1e-3,,0.001,-1.5,,Sample Interval,1e-3,,0.001,7,\n"
        "Source,CH2,,0.002,2,,Source,CH3,,0.002,7,\n"
        "Vertical Units,Volts,,0.003,0.125,,Vertical Units,A,,0.003,7,\n",
        *("CH2", "V", 2),
    ),
    "Tektronix, tabs": (
        "Record Length\t4\t\t0.000\t0.25\nTrigger Point\t2\t\t0.001\t-1.5\n"
        "\t\t\t0.002\t2\nSource\tCH2\t\t0.003\t0.125\n",
        *("CH2", None, 1),
    ),
    "Tektronix, quoted keys": (
        '"Record Length",4,"Points",0,0.25\n"Sample Interval",1e-3,s,0.001,-1.5\n'
        '"Trigger Point",2,"Samples",0.002,2\n"",,,0.003,0.125\n',
        *("CH1", None, 1),
    ),
    "Tektronix, header above": (
        "Model,MSO54\nChannel,CH1\nWaveform Type,ANALOG\nHorizontal Units,s\n"
        "Sample Interval,1.0e-03\nRecord Length,4\nZero Index,2.5\nVertical Units,V\n"
        ",\nLabel,\nTIME,CH1\n" + rows("{t:e},{v}"),
        *("CH1", "V", 1),
    ),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+E},{v:+E},+0.0E+00"), "1", "V", 2),
    "Keysight, Infiniium": (
        "Revision:,0\nType:,raw\nPoints:,4\nXInc:,1e-3\nXOrg:,0\nX Units:,second\nY Units:,Volt\n"
        "Data:\n" + rows("{t:e},{v}"),
        *("column 2", "V", 1),
    ),
    "Siglent, long header": (
        "Record Length,Analog:4\nSample Interval,CH1:1.0E-03\nVertical Units,CH1:V\n"
        "Vertical Scale,CH1:2.00\nHorizontal Units,us\nHorizontal Scale,500.0\n"
        "Model Number,SDS1104X-E\nSource,CH1\nSecond,Value\n" + rows("{t:E},{v:E}"),
        *("CH1", "V", 1),
    ),
    "Siglent, two channels": (
        "Vertical Units,CH1:V,CH2:A\nSource,CH1,CH2\nSecond,Value,Value\n" + rows("{t},{v},0"),
        *("CH1", "V", 2),
    ),
    "OWON": (
        "Channel :,CH1\nTime interval :,1.00000mS\n\nindex,CH1(mV)\n" + rows("{i},{v}"),
        *("CH1", "mV", 1),
    ),
    "PicoScope, German": (
        "Zeit;Kanal A\n(ms);(mV)\n\n" + rows("{t:.4f};{v:.4f}", 1e3).replace(".", ","),
        *("Kanal A", "mV", 1),
    ),
    "PicoScope, unknown language": (
        "Idő\tA csatorna\n(µs)\t(V)\n\n" + rows("{t:.1f}\t{v}", 1e6),
        *("A csatorna", "V", 1),
    ),
    "WaveForms, no times": (
        "#Digilent WaveForms\n#Sample rate: 1 kHz\n#Samples: 4\n\nChannel 1 (V)\n" + rows("{v}"),
        *("Channel 1", "V", 1),
    ),
    "Saleae": ("Time [s], Channel 0-Analog\n" + rows("{t:.9f}, {v}"), "Channel 0-Analog", None, 1),
    "Saleae, ISO": (
        "Time [s],Channel 0\n" + rows("2024-03-01T10:00:00.00{i}000000+01:00,{v}"),
        *("Channel 0", None, 1),
    ),
    "Rohde & Schwarz": ("in s,C1 in V\n" + rows("{t:E},{v:E}"), "C1 in V", "V", 1),
    "LeCroy": (
        "LECROYWR,123,Waveform\nSegments,1,SegmentSize,4\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,01-Mar-2024 10:00:00,0\nTime,Ampl\n" + rows("{t},{v}"),
        *("Ampl", None, 1),
    ),
    "GW Instek": (
        "Memory Length,4,\nSource,CH1,\nVertical Units,V,\nSampling Period,1.000E-03,\n"
        "Waveform Data,\n" + rows("{v},"),
        *("Waveform Data", "V", 1),
    ),
    "LVM, no time column": (
        LVM + "Channels\t1\t\nSamples\t4\t\nY_Unit_Label\tVolts\t\nX0\t0\t\nDelta_X\t0.001\t\n"
        "***End_of_Header***\t\t\nX_Value\tPD\tComment\n" + rows("\t{v}"),
        *("PD", "V", 1),
    ),
    "LVM, a time column each": (
        LVM + "Channels\t2\t\t\t\nSamples\t4\t\t4\t\nY_Unit_Label\tVolts\t\tg\t\n"
        "Delta_X\t0.001\t\t0.001\t\n***End_of_Header***\t\t\t\t\n"
        "X_Value\tPD\tX_Value\tShake\tComment\n" + rows("{t:f}\t{v}\t{t:f}\t0"),
        *("PD", "V", 2),
    ),
    "LVM, two segments": (
        LVM + "Channels\t1\t\nSamples\t2\t\nDelta_X\t0.001\t\n***End_of_Header***\t\t\n"
        "X_Value\tPD\tComment\n\t0.25\tstart\n\t-1.5\n\t\nChannels\t1\t\nSamples\t2\t\n"
        "Delta_X\t0.001\t\n***End_of_Header***\t\t\nX_Value\tPD\tComment\n\t2\n\t0.125\n",
        *("PD", None, 1),
    ),
    "Arduino monitor": (rows("12:00:00.00{i} -> {v}"), "column 2", None, 1),
    "Arduino plotter": (rows("micros:{t:.0f},pd:{v}", 1e6), "pd", None, 1),
    "Tera Term": (rows("[2024-03-01 10:00:00.00{i}] {v}"), "column 2", None, 1),
    "printed bytes": (rows("b'{t},{v}\\r\\n'"), "column 2", None, 1),
    "printed tuples": (rows("({t}, {v})"), "column 2", None, 1),
    "savetxt": ("# time (s)  signal (V)\n" + rows("{t:.6e} {v:.6e}"), "signal", "V", 1),
    "aligned columns": ("   t_ms      pd\n" + rows("{t:7.1f} {v:7.3f}", 1e3), "pd", None, 1),
    "date and time apart": (
        "Date Time pd\n" + rows("2024-03-01 23:59:59.00{i} {v}"),
        *("pd", None, 1),
    ),
    "names on two lines": ('"Time\n(ms)","pd\n(V)"\n' + rows("{t},{v}", 1e3), "pd", "V", 1),
    "a title of two cells": ("Operator,Ana\ntime,V\n" + rows("{t},{v}"), "V", None, 1),
    "pandas durations": ("t,pd\n" + rows("0 days 00:00:00.00{i}000,{v}"), "pd", None, 1),
    "pandas index": (",time_s,pd\n" + rows("{i},{t},{v}"), "pd", None, 1),
    "whole lines quoted": ('"time_s,pd"\n' + rows('"{t},{v}"'), "pd", None, 1),
    "Markdown": ("| t | pd |\n|---|---|\n" + rows("| {t} | {v} |"), "pd", None, 1),
    "summary below": ("t,pd\n" + rows("{t},{v}") + "\nMean,0.22\n", "pd", None, 1),
    "comments in a column": ("t,pd,note\n" + rows('{t},{v},"a, b"'), "pd", None, 1),
    "no header": ("-1e-3,0.25\n0.0e+00,-1.5\n1e-3,2\n2e-3,0.125\n", "column 2", None, 1),
}


@pytest.mark.parametrize("title", ["", "Run 7 of the day\n\n"], ids=["plain", "titled"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(layout, title, tmp_path):
    text, name, unit, count = LAYOUTS[layout]
    text = title + text
    (tmp_path / "file").write_text(text, encoding="utf-8")
    found = read_channels(tmp_path / "file")
    assert (found.names[0], found.units[0], len(found.names)) == (name, unit, count)
    assert found.values[:, 0].tolist() == VALUES
    assert found.sample_rate_hz == pytest.approx(1000, rel=1e-3)
    np.testing.assert_allclose(np.diff(found.time_s), 1e-3, rtol=1e-3)
    assert [f.message for f in found.findings if f.severity == "warning"] == []


@pytest.mark.parametrize(
    "above, lines, last",
    [
        ("PuTTY log 2023.02.14 11:03:16\nmillis,adc\n", "10,512 11,513 12,500", 500),
        ("=~= log 14 =~=\n", "12 10,512 11,513 12,514 13,515 14,500", 500),
        ("entry 0x4008\nmillis,adc\n", "10,512 11,513 12,500", 500),
        ("volts\n", "1,512 1,513 1,5", 1.5),
        ("", "1,512 1,013 1,5", 1.5),
        ("", "1,5 2 1 1,25", 1.25),
    ],
)
def test_two_whole_numbers_or_a_decimal_comma(tmp_path, above, lines, last):
    (tmp_path / "file").write_text(above + "\n".join(lines.split()) + "\n")
    assert read_channels(tmp_path / "file").values[-1].tolist() == [last]
