#include "kernels/cpu/fit/chain_rule.hpp"

#include "kernels/common/expect.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/fit/chain_rule.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/real_vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace scatterloc::cpu::HWY_NAMESPACE {
namespace {

/// One row's entries by the frequencies of a vector of paths become those by their parameters.
template <typename T>
HWY_INLINE void chain_entries(const PathVector<T> (&entries)[mode_count],
                              const OwnSlopes<T>& slopes, int count, int q, T* chained) {
  const PathTag<T> d;
  const int slots = slopes.used_slots[q / path_lanes];
  for (int slot = 0; slot < slots; ++slot) {
    const T* slope = slopes.by_slot.row(slot) + q;
    PathVector<T> sum = entries[0] * hn::LoadU(d, slope);
#pragma GCC unroll 4
    for (int r = 1; r < mode_count; ++r) {
      sum = hn::MulAdd(entries[r], hn::LoadU(d, slope + r * count), sum);
    }
    hn::StoreU(sum, d, chained + slot * count + q);
  }
}

template <typename T>
void chain_own_rows(Block<const T> coupling, OwnSlopes<T> slopes, int path, int slot_count,
                    Block<T> chained) {
  const PathTag<T> d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const int count = coupling.columns / mode_count;
  PathVector<T> entries[mode_count];
  for (int part = 0; part < gain_rows; ++part) {
    for (int q = 0; q < count; q += lanes) {
#pragma GCC unroll 5
      for (int r = 0; r < mode_count; ++r) {
        entries[r] = hn::LoadU(d, coupling.row(mode_count + part) + r * count + q);
      }
      chain_entries<T>(entries, slopes, count, q, chained.row(part));
    }
  }
  for (int slot = 0; slot < slot_count; ++slot) {
    PathVector<T> weights[mode_count];
#pragma GCC unroll 5
    for (int i = 0; i < mode_count; ++i) {
      weights[i] = hn::Set(d, slopes.by_slot.row(slot)[i * count + path]);
    }
    for (int q = path / lanes * lanes; q < count; q += lanes) {
#pragma GCC unroll 5
      for (int r = 0; r < mode_count; ++r) {
        entries[r] = weights[0] * hn::LoadU(d, coupling.row(0) + r * count + q);
#pragma GCC unroll 4
        for (int i = 1; i < mode_count; ++i) {
          entries[r] =
              hn::MulAdd(weights[i], hn::LoadU(d, coupling.row(i) + r * count + q), entries[r]);
        }
      }
      chain_entries<T>(entries, slopes, count, q, chained.row(gain_rows + slot));
    }
  }
}

template <typename T>
void chain_shared_column(Block<const T> coupling, const T* slopes, int first, double* dots) {
  const PathTag<T> d;
  PathVector<T> sums[coupling_rows];
#pragma GCC unroll 7
  for (PathVector<T>& sum : sums) {
    sum = hn::Zero(d);
  }
  for (int column = first; column < coupling.columns; column += static_cast<int>(hn::Lanes(d))) {
    const PathVector<T> slope = hn::LoadU(d, slopes + column);
#pragma GCC unroll 7
    for (int i = 0; i < coupling_rows; ++i) {
      sums[i] = hn::MulAdd(slope, hn::LoadU(d, coupling.row(i) + column), sums[i]);
    }
  }
#pragma GCC unroll 7
  for (int i = 0; i < coupling_rows; ++i) {
    dots[i] = hn::GetLane(hn::SumOfLanes(d, sums[i]));
  }
}

void chain_own_floats(Block<const float> coupling, OwnSlopes<float> slopes, int path,
                      int slot_count, Block<float> chained) {
  chain_own_rows(coupling, slopes, path, slot_count, chained);
}

void chain_shared_floats(Block<const float> coupling, const float* slopes, int first,
                         double* dots) {
  chain_shared_column(coupling, slopes, first, dots);
}

void chain_own_doubles(Block<const double> coupling, OwnSlopes<double> slopes, int path,
                       int slot_count, Block<double> chained) {
  chain_own_rows(coupling, slopes, path, slot_count, chained);
}

void chain_shared_doubles(Block<const double> coupling, const double* slopes, int first,
                          double* dots) {
  chain_shared_column(coupling, slopes, first, dots);
}

}  // namespace
}  // namespace scatterloc::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace scatterloc::cpu {

HWY_EXPORT(chain_own_floats);
HWY_EXPORT(chain_own_doubles);
HWY_EXPORT(chain_shared_floats);
HWY_EXPORT(chain_shared_doubles);

void chain_own(Block<const float> coupling, const OwnSlopes<float>& slopes, int path,
               int slot_count, Block<float> chained) {
  SCATTERLOC_EXPECT(coupling.rows == coupling_rows && chained.rows >= gain_rows + slot_count);
  SCATTERLOC_EXPECT(slopes.by_slot.columns == coupling.columns &&
                    chained.columns == coupling.columns);
  HWY_DYNAMIC_DISPATCH(chain_own_floats)(coupling, slopes, path, slot_count, chained);
}

void chain_own(Block<const double> coupling, const OwnSlopes<double>& slopes, int path,
               int slot_count, Block<double> chained) {
  SCATTERLOC_EXPECT(coupling.rows == coupling_rows && chained.rows >= gain_rows + slot_count);
  SCATTERLOC_EXPECT(slopes.by_slot.columns == coupling.columns &&
                    chained.columns == coupling.columns);
  HWY_DYNAMIC_DISPATCH(chain_own_doubles)(coupling, slopes, path, slot_count, chained);
}

void chain_shared(Block<const float> coupling, const float* slopes, int first, double* dots) {
  SCATTERLOC_EXPECT(coupling.rows == coupling_rows && first % path_lanes == 0);
  HWY_DYNAMIC_DISPATCH(chain_shared_floats)(coupling, slopes, first, dots);
}

void chain_shared(Block<const double> coupling, const double* slopes, int first, double* dots) {
  SCATTERLOC_EXPECT(coupling.rows == coupling_rows && first % path_lanes == 0);
  HWY_DYNAMIC_DISPATCH(chain_shared_doubles)(coupling, slopes, first, dots);
}

}  // namespace scatterloc::cpu
#endif
