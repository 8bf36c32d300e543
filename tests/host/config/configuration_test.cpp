#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "host/base/text.hpp"
#include "host/config/keys.hpp"
#include "host/formats/output_file.hpp"
#include "host/methods/esprit/esprit_method.hpp"
#include "host/methods/ml/ml_method.hpp"
#include "tests/support/program.hpp"
#include "tests/support/small_scene.hpp"

namespace scatterloc::testing {
namespace {

Config from_text(const std::string& text, const std::vector<Override>& overrides = {}) {
  return load_config({.text = text, .overrides = overrides});
}

Config from_bytes(const std::string& bytes) {
  const ScratchFolder scratch;
  write_file(scratch / "scene.toml", bytes);
  return load_config({scratch / "scene.toml"});
}

TEST(Configuration, ThePapersFileHoldsTheDefaults) {
  EXPECT_EQ(to_toml(load_config({source_folder() / "examples" / "paper.toml"})),
            to_toml(from_text("")));
}

TEST(Configuration, TheManualNamesEveryKey) {
  const std::string manual = read_file(source_folder() / "docs" / "configuration.md");
  for (const Setting& setting : settings_of({})) {
    const std::string name = setting.key.substr(setting.key.find('.') + 1);
    EXPECT_NE(manual.find("`" + name + "`"), std::string::npos) << setting.key;
  }
}

TEST(Configuration, RunTomlReadsBackExactly) {
  const Config config = from_text(R"(
    radio.carrier_hz = 28000000000.1
    rx = {position = [0.1, -1e-7, 2.000000000000001], unknown = ["heading", "clock"]}
    esprit = {clusters = "auto", clustering = "dbscan"}
    [[surface]]
    name = "a \"wall\" \\ </script> é"
    center = [10, 0, 0]
    scattering = 0.25
    [sweep]
    snr_db = [-10, inf]
    seed = 9223372036854775807
    [sweep.axes]
    tx.array = [[2, 2], [4, 3]]
    "channel.snr_reference" = ["los", "signal"])");
  const Config again = from_text(to_toml(config));
  EXPECT_EQ(to_toml(again), to_toml(config));
  EXPECT_EQ(again.scene.link.radio.carrier_hz, 28000000000.1);
  EXPECT_EQ(again.scene.rx_position, Vector3(0.1, -1e-7, 2.000000000000001));
  EXPECT_TRUE(again.scene.link.unknowns.clock && again.scene.link.unknowns.heading);
  EXPECT_EQ(again.scene.surfaces.at(0).name, "a \"wall\" \\ </script> é");
  EXPECT_EQ(again.scene.surfaces[0].scattering, 0.25);
  EXPECT_FALSE(again.scene.surfaces[0].alpha);
  EXPECT_TRUE(std::isinf(again.sweep.snr_db.at(1)));
  EXPECT_EQ(again.sweep.axes.at(0).key, "tx.array");
  EXPECT_TRUE(
      from_text(to_toml(from_text("surface = []\nsweep.los = true"))).scene.surfaces.empty());
}

TEST(Configuration, OverridesTakeCommandLineSpellings) {
  const Config config = from_text("sweep.trials = 5\nsweep.axes.radio.subcarriers = [4, 8]",
                                  {{"sweep.snr_db", "10:10:30,-5"},
                                   {"sweep.scattering", "0.1:0.1:0.3,.3"},
                                   {"sweep.los", "on, OFF"},
                                   {"sweep.method", "[ml]"},
                                   {"sweep.trials", "1e6"},
                                   {"radio.subcarriers", "12"},
                                   {"tx.array", "4x2"},
                                   {"rx.position[2]", "1.5"},
                                   {"surface.scatter_points", "7"},
                                   {"surface.ground.size", "[5, 6]"},
                                   {"surface[0].name", "=1+1"},
                                   {"sweep.axes.rx.array", "[2,2],[3,3]"}});
  EXPECT_EQ(config.sweep.snr_db, (std::vector<double>{10, 20, 30, -5}));
  EXPECT_EQ(config.sweep.scattering, (std::vector{0.1, 0.2, 0.3}));
  EXPECT_EQ(config.sweep.los, (std::vector{true, false}));
  EXPECT_EQ(config.sweep.methods, Words{"ml"});
  EXPECT_EQ(config.sweep.trials, 1'000'000);
  EXPECT_EQ(config.scene.link.shape().extent, (std::array{4, 2, 8, 8, 12}));
  EXPECT_EQ(config.scene.rx_position.z(), 1.5);
  EXPECT_EQ(config.scene.surfaces[0].scatter_points, 7);
  EXPECT_EQ(config.scene.surfaces[0].name, "=1+1");
  EXPECT_EQ(config.scene.surfaces[1].size_m[1], 6);
  ASSERT_EQ(config.sweep.axes.size(), 1);
  EXPECT_EQ(config.sweep.axes[0].values.size(), 2);
}

TEST(Configuration, CountsFollowTheSurfacesOnlyInSimulations) {
  EXPECT_EQ(from_text("[[surface]]").options.of<EspritOptions>().clustering.count, 1);
  EXPECT_EQ(from_text("").options.of<MlOptions>().surface_count, 2);
  EXPECT_EQ(load_config({}, ConfigUse::estimation).options.of<EspritOptions>().clustering.count, 0);
  EXPECT_EQ(load_config({.text = "ml.surfaces = 3"}, ConfigUse::estimation)
                .options.of<MlOptions>()
                .surface_count,
            3);
}

TEST(Configuration, FaultsAreNamedWithPlaceAndRemedy) {
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {"[radio]\nsubcariers = 4",
            "toml:2: radio.subcariers: unknown key; did you mean radio.subcarriers?"},
           {"[sweep]\nsnr = [0]", "did you mean sweep.snr_db?"},
           {"[sweep]\nsnr_reference = 'los'", "did you mean channel.snr_reference?"},
           {"[raido]\nsnapshots = 1", "did you mean radio.snapshots?"},
           {"[raido]", "unknown table"},
           {"[[surface]]\ncentre = [1, 2, 3]", "did you mean surface.center?"},
           {"[surface]\nname = 'a'", "double brackets"},
           {"[[surfaces]]\nname = 'a'", "[[surface]]"},
           {"\n\ntx.position = [nan, 0, 0]", "toml:3: tx.position: expected a number"},
           {"\nrx.position = [inf, 0, 0]", "toml:2: rx.position: inf is out of range"},
           {"tx.array = [8, 8, 8]", "a list of 2 numbers"},
           {"tx.array = [8.5, 8]", "a whole number"},
           {"radio.subcarriers = '10'", "remove the quotes"},
           {"radio.subcarriers = 1e30", "from 1 to 4096"},
           {"sweep.scattering = [1.2]", "from 0 to 1"},
           {"sweep.scattering = 0,6", "decimals take a point"},
           {"sweep.snr_db = []", "empty"},
           {"sweep.snr_db = '10:5:0'", "has no values"},
           {"sweep.snr_db = '0:1e-9:1'", "at most 10000"},
           {"sweep.snr_db = 10:10:30", "range in quotes"},
           {"sweep = {snr_db = '0:0.1:90', alpha = '0:900'}", "past the limit"},
           {"sweep.method = 'espirt'", "did you mean esprit?"},
           {"sweep.method = “ml”", "straight quotes"},
           {"sweep.trials = 0", "from 1 to"},
           {"sweep.axes.sweep.seed = [1, 2]", "can be axes"},
           {"sweep.axes.tx.array = [4, 8]", "sweep.axes.tx.array: expected a list of 2"},
           {"sweep.axes.'rx.position[2]' = [2, 1e9]", "rx.position[2] 1e9)"},
           {"[[surface]]\nname = 'all'", "choose another name"},
           {"[[surface]]\nname = 'a'\n[[surface]]\nname = 'a'", "toml:4: surface[1].name"},
           {"[[surface]]\ncenter = [0, 0, 5]", "passes between"},
           {"format_version = 2", "upgrade"},
           {"[[surface]]\nname = 'Fa\xE7"
            "ade'",
            "save the file as UTF-8"},
           {std::string("\x93NUMPY\1\0v", 9), "not a text file"}}) {
    EXPECT_TRUE(contains(refusal_of([&bytes = text] { from_bytes(bytes); }), message));
  }
}

TEST(Configuration, WindowsEditorsChangeNothing) {
  const std::u16string wide = u"# 180°\r\n[[surface]]\r\nname = \"é😀\"\r\n";
  std::string little, big;
  for (const char16_t unit : wide) {
    little += {static_cast<char>(unit), static_cast<char>(unit >> 8)};
    big += {static_cast<char>(unit >> 8), static_cast<char>(unit)};
  }
  for (const std::string& bytes : Words{"\xFF\xFE" + little, "\xFE\xFF" + big, little,
                                        "\xEF\xBB\xBF[[surface]]\r\nname = \"é😀\"",
                                        "# 180\xB0\r[[surface]]\rname = \"é😀\"\r\x1A"}) {
    EXPECT_EQ(from_bytes(bytes).scene.surfaces.at(0).name, "é😀");
  }
  EXPECT_TRUE(contains(refusal_of([] { decode_text("a\nb\xE9", "f"); }), "f:2: byte 0xE9"));
}

TEST(Configuration, DamagedFilesAreRefusedOrReadConsistently) {
  const std::string clean = to_toml(small_config({{"sweep.axes.tx.array", "2x2,3x3"}}));
  constexpr std::string_view letters = "[]{}=,.:\"'#\n -e019x\xFF";
  std::mt19937 random(4);
  int accepted = 0;
  for (int round = 0; round < 1500; ++round) {
    std::string text = clean;
    text.replace(random() % text.size(), random() % 3, random() % 2,
                 letters[random() % letters.size()]);
    std::string written;
    refusal_of([&] { written = to_toml(reload_config({.text = text})); });
    if (!written.empty()) {
      ASSERT_EQ(to_toml(reload_config({.text = written})), written);
      ++accepted;
    }
  }
  EXPECT_GT(accepted, 100);
}

}  // namespace
}  // namespace scatterloc::testing
