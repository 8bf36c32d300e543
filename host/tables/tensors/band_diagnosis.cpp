#include "host/tables/tensors/band_diagnosis.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "host/tables/tensors/band_outliers.hpp"
#include "kernels/common/expect.hpp"

// Evidence is a natural logarithm of a likelihood ratio. docs/accuracy.md has the rates of false
// alarms and misses that these thresholds give.

namespace scatterloc {
namespace {

/// The order of a band is the same in all tensors, so a few of them tell it.
constexpr std::size_t most_samples = 16;

/// Low enough to leave each half of a narrow band some rows to fit. A wide band's paths change
/// little from row to row, so a fault shows only over many.
int band_model_order(const Band& band) {
  return std::min(1 + band.size() / 8, 32);
}

/// Against the declared order: half as much again as the most that good data gave, which is more
/// with more coefficients and with fewer series.
double decisive_for(const Band& band) {
  return std::min(1.0 + band_model_order(band), 5.0) +
         14.0 / static_cast<double>(band.values.cols());
}

/// A break may be anywhere, and stops the run, so it takes so many times that evidence.
constexpr double break_factor = 3.5;

/// Enough to choose between two readings that are both plausible beforehand.
constexpr double fair_evidence = 3;

/// Guard bands take a twentieth of an FFT or more, and nulls about DC up to three subcarriers.
int least_guard_width(int span) {
  return std::max(span / 20, span > 32 ? 4 : 2);
}

/// By how much a band's unevenness must exceed its coherence for it to be delay taps. Fading and
/// noise make a narrow band a little uneven.
double least_tap_contrast(int subcarriers) {
  return 0.25 + 0.5 / std::sqrt(subcarriers);
}

/// A band's median power is not under this share of its mean. Taps' is, even where guard bands
/// oversample them, which makes them coherent.
constexpr double least_median_share = 0.2;

/// What is left without the outliers is a band if it is this coherent and this even, or less
/// coherent and more even in proportion. A tap's sidelobes are coherent too, but fall away.
constexpr double band_coherence = 1;
constexpr double band_unevenness = 0.17;

/// Spikes are expected at DC. Elsewhere, the band around them must be clearer by this much.
constexpr double off_dc_margin = 0.7;

/// Powers further below the mean say no more about taps.
constexpr double tap_power_floor = 1e-3;

/// A subcarrier that is an outlier in one of so many tensors is the radio's fault, and so in all.
constexpr int common_outlier_period = 4;

/// The evidence, for each entry and against white noise, for two accounts of the rows.
struct AxisEvidence {
  double unevenness = 0;    // independent and of unequal power, as delay taps are
  double coherence = 0;     // a stationary process, as subcarriers are
  double median_share = 1;  // the median power over the mean
};

AxisEvidence axis_evidence(const Band& band) {
  const BandModel model(band, band_model_order(band));
  const double power = model.variance(0);
  const double unpredicted = model.variance(model.order()) / power;
  const Eigen::ArrayXd shares = band.values.cwiseAbs2().rowwise().mean() / power;
  // The logarithm of a mean of n squares of noise is low by about 1 / 2n.
  const double bias = 0.5 * unpredicted / static_cast<double>(band.values.cols());
  return {-(shares + tap_power_floor).log().mean() - bias, -std::log(unpredicted + tap_power_floor),
          median_of({shares.begin(), shares.end()})};
}

/// Positive if the rows look like delay taps, or like a band with a spike.
double tap_contrast(const Band& band) {
  const AxisEvidence axis = axis_evidence(band);
  const double coherence = axis.median_share < least_median_share ? 0 : axis.coherence;
  return axis.unevenness - coherence - least_tap_contrast(band.size());
}

/// Positive if the rows, which have no outliers, look like the sidelobes of taps.
double sidelobe_contrast(const Band& band) {
  const AxisEvidence axis = axis_evidence(band);
  return axis.unevenness / band_unevenness - std::min(axis.coherence / band_coherence, 1.0);
}

/// The evidence for a break just below each row, from one fit to the whole band: the rows from
/// there on are predicted without those below it, and with them.
std::vector<double> break_profile(const Band& band, const BandModel& model) {
  const PredictionErrors errors = model.errors(band)[0];
  const auto cost = [&](int row, int order) {
    return errors.energies(row, order) / model.variance(order) + std::log(model.variance(order));
  };
  std::vector<double> profile(band.size());
  for (int row = 0; row < band.size(); ++row) {
    for (int order = 0; order < errors.orders[row]; ++order) {
      profile[row - order] += cost(row, errors.orders[row]) - cost(row, order);
    }
  }
  return profile;
}

/// A way to join the halves of a band.
struct Joint {
  BandReading reading;
  bool is_swapped;
  int missing;      // subcarriers between them
  double handicap;  // for being rarer than a reading that it resembles
};

constexpr std::array<Joint, 6> joints{{{BandReading::as_declared, false, 0, 0},
                                       {BandReading::fft_order, true, 0, 0},
                                       {BandReading::dc_dropped, false, 1, 0},
                                       {BandReading::fft_order_dc_dropped, true, 1, fair_evidence},
                                       {BandReading::broken, false, 2, fair_evidence},
                                       {BandReading::broken, false, 3, fair_evidence}}};

}  // namespace

BandDiagnosis::BandDiagnosis(const SubcarrierSet& declared)
    : span_(declared.offsets.back() + 1),
      middle_(declared.offsets[std::min((declared.offsets.size() + 1) / 2,
                                        declared.offsets.size() - 1)]) {}

bool BandDiagnosis::has_enough() const {
  return samples_.size() >= most_samples;
}

void BandDiagnosis::add(const ChannelTensor& tensor, const std::vector<int>& offsets) {
  SCATTERLOC_EXPECT(!offsets.empty() && offsets.back() < span_);
  if (!is_checkable(tensor.shape)) {
    return;
  }
  Sample sample{leading_beams(tensor, offsets), outlying_offsets(mixed_ports(tensor, offsets))};
  sample.tap_evidence = tap_contrast(sample.beams);
  if (!sample.outliers.empty()) {
    sample.beams = leading_beams(tensor, offsets, sample.outliers);
  }
  // At a low SNR, only the beams show that a subcarrier lacks the signal.
  const std::vector<int> in_beams = outlying_offsets(sample.beams);
  sample.outliers.insert(sample.outliers.end(), in_beams.begin(), in_beams.end());
  sample.beams = sample.beams.without(in_beams);
  // A spike looks like a tap too, but has a band around it.
  if (!sample.outliers.empty()) {
    const auto is_dc = [&](int offset) { return offset == 0 || offset == span_ / 2; };
    const double margin = std::ranges::all_of(sample.outliers, is_dc) ? 0 : off_dc_margin;
    sample.tap_evidence = std::min(sample.tap_evidence, sidelobe_contrast(sample.beams) + margin);
  }
  samples_.push_back(std::move(sample));
}

/// Tensors of one scene share the model's errors, so their evidence does not simply add.
double BandDiagnosis::pooled(double sum) const {
  return sum / std::sqrt(static_cast<double>(samples_.size()));
}

double BandDiagnosis::decisive_evidence() const {
  double decisive = 0;
  for (const Sample& sample : samples_) {
    decisive = std::max(decisive, decisive_for(sample.beams));
  }
  return decisive;
}

bool BandDiagnosis::has_empty_middle() const {
  bool reaches_ends = false;
  for (const Sample& sample : samples_) {
    const std::vector<int>& offsets = sample.beams.offsets;
    const int row = sample.beams.row_from(middle_);
    if (row == 0 || row == sample.beams.size()) {
      continue;
    }
    // The widest of the other gaps, so that scattered pilots do not pass for guard bands.
    int stride = 1;
    for (int other = 1; other < sample.beams.size(); ++other) {
      stride = std::max(stride, other == row ? 1 : offsets[other] - offsets[other - 1]);
    }
    const int empty = offsets[row] - offsets[row - 1] - stride;
    if (empty < least_guard_width(span_) + stride - 1) {
      return false;
    }
    reaches_ends = reaches_ends || offsets.front() + span_ - offsets.back() - stride < empty;
  }
  return reaches_ends;
}

BandReading BandDiagnosis::read_halves() const {
  std::array<double, joints.size()> evidence{};
  for (const Sample& sample : samples_) {
    const Band& band = sample.beams;
    const BandModel model(band, band_model_order(band), {middle_});
    const BandRows lower{0, band.row_from(middle_)};
    const BandRows upper{lower.last, band.size()};
    for (std::size_t k = 0; k < joints.size(); ++k) {
      const Joint& joint = joints[k];
      evidence[k] +=
          pooled(joint.is_swapped ? model.continuity(band, upper, lower, span_ + joint.missing)
                                  : model.continuity(band, lower, upper, joint.missing));
    }
  }
  const double declared = evidence[0];
  const double swapped = evidence[1];
  if (has_empty_middle() && declared < swapped + fair_evidence) {
    return swapped > std::max(declared, 0.0) + 1 ? BandReading::fft_order
                                                 : BandReading::empty_middle;
  }
  std::size_t best = 1;
  for (std::size_t k = 2; k < joints.size(); ++k) {
    if (evidence[k] - joints[k].handicap > evidence[best] - joints[best].handicap) {
      best = k;
    }
  }
  const double decisive = decisive_evidence();
  if (evidence[best] > 0 && evidence[best] - joints[best].handicap > declared + decisive) {
    return joints[best].reading;
  }
  return -declared > break_factor * decisive ? BandReading::broken : BandReading::as_declared;
}

std::optional<int> BandDiagnosis::break_within_halves() const {
  std::map<int, double> profile;
  for (const Sample& sample : samples_) {
    const Band& band = sample.beams;
    const auto own = break_profile(band, BandModel(band, band_model_order(band), {middle_}));
    for (int row = 0; row < band.size(); ++row) {
      if (own[row] != 0) {
        profile[band.offsets[row]] += own[row];
      }
    }
  }
  if (profile.empty()) {
    return std::nullopt;
  }
  // A break spoils the fit that it is in, so it is judged by the fit without it.
  const int offset =
      std::ranges::max_element(profile, {}, &std::pair<const int, double>::second)->first;
  double evidence = 0;
  for (const Sample& sample : samples_) {
    const Band& band = sample.beams;
    const int row = band.row_from(offset);
    const int middle = band.row_from(middle_);
    const BandRows half = offset < middle_ ? BandRows{0, middle} : BandRows{middle, band.size()};
    evidence -= BandModel(band, band_model_order(band), {middle_, offset})
                    .continuity(band, {half.first, row}, {row, half.last}, 0);
  }
  return pooled(evidence) > break_factor * decisive_evidence() ? std::optional(offset)
                                                               : std::nullopt;
}

std::vector<int> BandDiagnosis::common_outliers() const {
  std::map<int, int> counts;
  for (const Sample& sample : samples_) {
    for (const int offset : sample.outliers) {
      ++counts[offset];
    }
  }
  std::vector<int> common;
  for (const auto& [offset, count] : counts) {
    if (count * common_outlier_period >= std::ssize(samples_)) {
      common.push_back(offset);
    }
  }
  return common;
}

BandVerdict BandDiagnosis::verdict() const {
  if (samples_.empty()) {
    return {};
  }
  double tap_evidence = 0;
  for (const Sample& sample : samples_) {
    tap_evidence += sample.tap_evidence;
  }
  if (tap_evidence > 0) {
    return {BandReading::delay_taps};
  }
  if (const std::optional<int> offset = break_within_halves()) {
    return {BandReading::broken, *offset, common_outliers()};
  }
  return {read_halves(), middle_, common_outliers()};
}

std::optional<std::vector<int>> indices_read_as(BandReading reading, int count) {
  const auto* joint = std::ranges::find(joints, reading, &Joint::reading);
  if (joint == joints.end() || reading == BandReading::broken) {
    return std::nullopt;
  }
  const int lower_count = (count + 1) / 2;
  std::vector<int> index = fft_order(count);
  for (int place = 0; place < count; ++place) {
    index[place] = joint->is_swapped ? index[place] : place - lower_count;
    index[place] += index[place] >= 0 ? joint->missing : 0;
  }
  return index;
}

}  // namespace scatterloc
