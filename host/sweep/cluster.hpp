#pragma once

#include <memory>
#include <optional>
#include <string>

namespace scatterloc {

/// The processes of an MPI job, which exchange byte strings. Only the thread that joined may use
/// it. No call waits for another rank, since MPI would spin on a core that has trials to run.
class Cluster {
 public:
  struct Message {
    int sender = 0;
    std::string bytes;
  };

  /// Null unless a launcher started several ranks; MPI is then left untouched. A build without
  /// MPI throws BackendUnavailable under such a launcher.
  static std::unique_ptr<Cluster> join();

  /// Without `leave`, the process ends as a failed rank, and the launcher ends the others.
  virtual ~Cluster() = default;

  virtual int rank() const = 0;
  virtual int size() const = 0;

  /// This rank's number among those on its machine.
  virtual int local_rank() const = 0;

  /// The cores that this rank may use, divided by the ranks that share them.
  virtual int core_share() const = 0;

  /// Cores of this machine that the launcher's binding keeps all ranks off.
  virtual int unused_cores() const = 0;

  /// Messages between two ranks arrive in order.
  virtual void send(int rank, std::string bytes) = 0;
  virtual bool is_sending() = 0;
  virtual std::optional<Message> receive() = 0;

  /// Every rank calls it, last.
  virtual void leave() = 0;
};

}  // namespace scatterloc
