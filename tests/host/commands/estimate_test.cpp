#include "host/commands/estimate.hpp"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "tests/support/input_errors.hpp"
#include "tests/support/planted_street.hpp"

namespace scatterloc::commands {
namespace {

using testing::indices_from;
using testing::Recording;
using testing::street_link;

class Estimate : public ::testing::Test {
 protected:
  void run(const Recording& data, const std::string& method = "ml") {
    const LinkSetup& link = data.link;
    request.channel = ArrayInMemory{std::span(data.values), data.shape()};
    request.config.text = fmt::format(
        "radio = {{subcarriers = {}, spacing_hz = {}}}\n"
        "tx = {{position = [30, 2, 8], array = [4, 4]}}\n"
        "rx.array = [{}]\nsweep.method = [\"{}\"]",
        link.radio.subcarriers, link.radio.spacing_hz, fmt::join(link.rx.elements, ", "), method);
    said.clear();
    tables = {};
    const Monitor monitor{.on_message = [&](Severity severity, const std::string& text) {
      said += with_severity(severity, text) + "\n";
    }};
    estimate(request, {.compute = {.backend = "cpu"}, .monitor = monitor}, &tables);
  }

  template <typename Cell>
  static const std::vector<Cell>& column(const MemoryTable& table, const std::string& name) {
    return std::get<std::vector<Cell>>(
        table.columns.at(std::ranges::find(table.names, name) - table.names.begin()));
  }

  const std::vector<std::string>& statuses() const {
    return column<std::string>(tables.positions, "status");
  }

  void expect_located_within(double most_m) const {
    for (std::size_t k = 0; k < statuses().size(); ++k) {
      const auto at = [&](const char* axis) { return column<double>(tables.positions, axis)[k]; };
      EXPECT_EQ(statuses()[k], "ok") << "tensor " << k;
      EXPECT_LT((Vector3(at("x"), at("y"), at("z")) - testing::street_receivers[k]).norm(), most_m)
          << "tensor " << k;
    }
  }

  void expect_said(const std::string& words) const {
    EXPECT_NE(said.find(words), std::string::npos) << said;
  }

  EstimateRequest request;
  LinkTables tables;
  std::string said;
};

const LinkSetup wide_link = street_link(512, 120e3, 2);

Recording narrow_recording() {
  return {street_link(32), indices_from(-16, 32), 20};
}

TEST_F(Estimate, FftOrder) {
  run({wide_link, fft_order(512), 10, 1});
  expect_located_within(0.2);
  expect_said("warning: channel: the subcarriers are in FFT order");
}

TEST_F(Estimate, GuardNulls) {
  run(Recording(wide_link, indices_from(-256, 512), 10, 1).zero_where([](int place) {
    return place < 58 || place >= 454;
  }));
  expect_located_within(0.2);
  expect_said("zero throughout: 116 of 512 subcarriers");
}

TEST_F(Estimate, SaysWhenAWideBandStaysWhole) {
  run(Recording(wide_link, indices_from(-256, 512), 10, 1));
  EXPECT_EQ(said.find("not reduced"), std::string::npos) << said;
  run(Recording(street_link(1536, 120e3, 2), indices_from(-768, 1536), 10, 1)
          .zero_where([](int place) { return place * place % 1009 % 5 != 0; }));
  expect_located_within(0.2);
  expect_said("the wide band was not reduced in 1 of the tensors");
}

TEST_F(Estimate, GuardAndDcNulls) {
  run(Recording(street_link(64, 1e6), indices_from(-32, 64), 10).zero_where([](int place) {
    return place < 4 || place > 60 || place == 32;
  }));
  expect_located_within(0.2);
}

TEST_F(Estimate, DcNull) {
  run(narrow_recording().zero_where([](int place) { return place == 16; }));
  expect_located_within(0.2);
}

TEST_F(Estimate, DcDropped) {
  std::vector<int> index = indices_from(-28, 57);
  std::erase(index, 0);
  run({street_link(56, 1e6), index, 10});
  expect_located_within(0.2);
  expect_said("radio.subcarrier_index=-28:1:-1,1:1:28");
}

TEST_F(Estimate, DcSpike) {
  run(narrow_recording().spike_at(16, 20));
  expect_located_within(0.2);
  expect_said("outlying");
}

TEST_F(Estimate, CombWithEsprit) {
  run(Recording(wide_link, indices_from(-256, 512), 10, 1).zero_where([](int place) {
    return place % 2 != 0;
  }),
      "esprit");
  expect_located_within(2);
}

TEST_F(Estimate, ACombWarnsOfItsUnambiguousLength) {
  run(narrow_recording().zero_where([](int place) { return place % 4 != 0; }));
  expect_said("cuts the unambiguous length from 149.9 m to 37.5 m");
}

TEST_F(Estimate, GuardAndDcNullsWithEsprit) {
  run(narrow_recording().zero_where(
          [](int place) { return place < 3 || place > 29 || place == 16; }),
      "esprit");
  expect_located_within(2);
}

TEST_F(Estimate, DelayTapsAreRefusedUnlessTheBandIsTrusted) {
  Recording taps(street_link(32, 2e6, 2), indices_from(0, 32), 20, 1);
  taps.to_delay_taps();
  EXPECT_TRUE(testing::is_refused([&] { run(taps); }, "looks like delay taps"));
  request.trust_band = true;
  run(taps, "esprit");
  EXPECT_EQ(statuses().size(), 1U);
}

TEST_F(Estimate, ASpacingForEachSide) {
  LinkSetup link = street_link(32);
  link.tx.spacing_wavelengths = {0.5, 0.8};
  request.config.overrides = {{"tx.spacing_wavelengths", "0.5,0.8"}};
  run({link, indices_from(0, 32), 20});
  expect_located_within(0.2);
}

TEST_F(Estimate, UsersOnDifferentCombsAndBands) {
  Recording data(street_link(64, 1e6), indices_from(0, 64), 20);
  data.edit([](auto& value, int tensor, int place) {
    value = (tensor == 1 ? place >= 24 : place % 2 == tensor / 2) ? value : 0;
  });
  run(data);
  expect_located_within(0.2);
  run(data, "esprit");
  expect_located_within(2);
}

TEST_F(Estimate, GainsAreAtTheUsersFirstElementAndIndexZero) {
  Recording data(street_link(16), indices_from(0, 16), 60, 1, true);
  data.zero_where([](int place) { return place < 3; });
  std::fill_n(data.values.begin(), 4 * 16 * 16, 0);
  const Ray direct = testing::street_rays(testing::street_receivers[0])[0];
  for (const char* method : {"ml", "esprit"}) {
    run(data, method);
    EXPECT_NEAR(column<double>(tables.paths, "phase_deg").at(0), to_degrees(std::arg(direct.gain)),
                0.1);
  }
}

TEST_F(Estimate, ThePathsTableFollowsWhatIsLeftOfTheLink) {
  run(narrow_recording().zero_where([](int place) { return place != 0; }));
  EXPECT_EQ(statuses().front(), "line_array");
  EXPECT_TRUE(std::isnan(column<double>(tables.paths, "delay_s").at(0)));
}

TEST_F(Estimate, ADelayOffsetIsNamedOnceAndGivesNoPositionUntilItIsDeclared) {
  Recording data = narrow_recording();
  const int count = data.link.radio.subcarriers;
  for (std::size_t k = 0; k < data.values.size(); ++k) {
    const double turns = static_cast<double>(k % count) * data.link.radio.spacing_hz * 30e-9;
    data.values[k] *= Complex(std::polar(1.0, -2 * pi * turns));
  }
  for (const char* method : {"ml", "esprit"}) {
    run(data, method);
    EXPECT_EQ(std::ranges::count(statuses(), "ok"), 0) << method;
    expect_said("try --unknown clock");
    EXPECT_EQ(said.find("--unknown clock"), said.rfind("--unknown clock"));
  }
  request.config.overrides.push_back({"rx.unknown", "clock"});
  run(data);
  expect_located_within(0.3);
  EXPECT_EQ(said.find("warning"), std::string::npos) << said;
}

TEST_F(Estimate, AStatedErrorInOrientationAddsTheReceiversAngles) {
  request.config.overrides.push_back({"rx.orientation_error_deg", "2"});
  run(narrow_recording());
  expect_located_within(0.1);
  for (const char* angle : {"heading_deg", "pitch_deg", "roll_deg"}) {
    EXPECT_NEAR(column<double>(tables.positions, angle).at(0), 0, 0.2);
  }
}

TEST_F(Estimate, AUsersOwnFixStandsHoweverUncertain) {
  const Fix fix{FixStatus::ok, testing::street_tx - Vector3(30, 0, 0), 25.0};
  request.own_method = {.name = "fixed",
                        .locate = [&](const MethodInput&) { return std::vector{fix}; },
                        .is_own = true};
  run(narrow_recording());
  EXPECT_EQ(statuses().front(), "ok");
}

}  // namespace
}  // namespace scatterloc::commands
