#pragma once

#include <deque>
#include <exception>

#include "host/sweep/cluster.hpp"
#include "host/sweep/rank_messages.hpp"
#include "host/sweep/run_options.hpp"
#include "kernels/common/backend.hpp"

namespace scatterloc {

/// Rank 0's side of one sweep: gives work to the ranks that ask, and takes their records.
class Dealer {
 public:
  /// Starts the other ranks. Without a cluster there are none, and no call does anything.
  /// `batch` is the backend's preferred one.
  Dealer(const RunOptions& options, const std::string& config_text, const Backend& backend,
         std::uint64_t batch);

  /// The records of some waiting reports: at most one for each rank, so that it always returns.
  std::vector<TrialRecord> gather();

  bool has_requests() const { return !requests_.empty(); }
  void deal(WorkQueue& queue);

  void stop();

  /// Whether some rank, or every rank, has sent its last report.
  bool any_ended() const { return running_ < ranks_ - 1; }
  bool all_ended() const { return running_ == 0; }

  std::exception_ptr failure() const { return failure_; }

 private:
  void read(int rank, const Report& report);

  const RunOptions& options_;
  int ranks_;
  int running_;
  std::string instruction_set_;                   // rank 0's, until another has been warned of
  std::deque<std::pair<int, Portion>> requests_;  // at most one of each rank
  std::vector<std::uint64_t> records_due_;        // from each rank
  std::exception_ptr failure_;
};

}  // namespace scatterloc
